import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from neurofb.errors import InputError
from neurofb.outputs.sound import Speaker, list_devices
from tests.support.audio import NullSink
from tests.support.processes import helper_of, wait_until_gone
from tests.support.waiting import wait_until

pytestmark = [
    pytest.mark.live,
    pytest.mark.skipif(sys.platform != "linux", reason="the test devices are ALSA's"),
]

LOOP = """
import time
from neurofb.outputs.sound import Speaker
speaker = Speaker()
while True:
    speaker.set_volume(1.0)
    time.sleep(0.05)
"""
# PulseAudio takes any format. This makes it as strict as a driver that takes only its own.
STRICT_DEVICE = """
import sounddevice as sd
own = dict(max_output_channels={channels}, default_samplerate={rate})
devices, real = [device | own for device in sd.query_devices()], sd.OutputStream
sd.query_devices = lambda number=None: devices if number is None else devices[number]
def strict(**options):
    if (options["channels"], options["samplerate"]) != ({channels}, {rate}):
        raise sd.PortAudioError("Invalid format")
    return real(**options)
sd.OutputStream = strict
"""


@pytest.fixture
def sink():
    with NullSink() as sink:
        yield sink


@pytest.fixture
def loop(sink):
    """Another process that plays at full volume."""
    with subprocess.Popen([sys.executable, "-c", LOOP]) as process:
        try:
            wait_until(sink.is_sounding)
            yield psutil.Process(process.pid)
        finally:
            process.kill()


def play(speaker, volume, seconds):
    end = time.perf_counter() + seconds
    while time.perf_counter() < end:
        speaker.set_volume(volume)
        time.sleep(0.02)
    return end


def peak_db(sink, speaker, volume):
    start = play(speaker, volume, 0.6)
    return 20 * np.log10(np.abs(sink.heard(start, play(speaker, volume, 1.3))).max(axis=0))


def run_in_helpers_first(monkeypatch, tmp_path, code):
    (tmp_path / "sitecustomize.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)


def test_both_ears_hear_the_level_and_its_changes(sink):
    with Speaker(None, -20.0) as speaker:
        assert not sink.listen(0.1).any()
        assert peak_db(sink, speaker, 0.5) == pytest.approx([-35, -35], abs=0.3)
        speaker.set_loudness(-10.0)
        assert peak_db(sink, speaker, 7.0) == pytest.approx([-10, -10], abs=0.3)
    assert speaker.fault is None
    wait_until(lambda: not sink.is_sounding())
    assert helper_of(psutil.Process(), "neurofb.outputs.player") is None


@pytest.mark.parametrize(("channels", "rate"), [(1, 16000), (6, 96000)])
def test_a_device_is_played_in_its_own_format(sink, monkeypatch, tmp_path, channels, rate):
    run_in_helpers_first(monkeypatch, tmp_path, STRICT_DEVICE.format(channels=channels, rate=rate))
    with Speaker(None, -20.0) as speaker:
        playing = subprocess.check_output(["pactl", "list", "sink-inputs"], text=True)
        assert f" {channels}ch {rate}Hz" in playing
        assert peak_db(sink, speaker, 1.0) == pytest.approx([-20, -20], abs=0.3)


def test_devices_are_chosen_by_number_name_or_part_of_a_name(sink):
    device = next(device for device in list_devices() if device.name.startswith("pulse"))
    for choice in [str(device.number), device.name, "PULS"]:
        with Speaker(choice) as speaker:
            assert speaker.device == device.name


@pytest.mark.parametrize(
    ("choice", "problem"), [("999", "No"), ("<b>x", "No"), ("alsa", "More than one")]
)
def test_a_wrong_choice_lists_the_devices(sink, choice, problem):
    with pytest.raises(InputError, match=rf"{problem} sound output .* '{choice}'.*\d: pulse"):
        Speaker(choice)


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("pcm.unplugged { type hw card 31 }", "no sound output device"),
        ("pcm.default { type null }", "null device"),
        ("", "crashed"),  # PortAudio aborts its process.
    ],
)
def test_no_real_device_is_refused(monkeypatch, tmp_path, config, cause):
    (tmp_path / "alsa.conf").write_text(config)
    monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))
    with pytest.raises(InputError, match=cause):
        Speaker()
    assert helper_of(psutil.Process(), "neurofb.outputs.player") is None


def test_missing_portaudio_is_named(monkeypatch, tmp_path):
    hide = "import ctypes.util; ctypes.util.find_library = lambda name: None"
    run_in_helpers_first(monkeypatch, tmp_path, hide)
    for attempt in [Speaker, list_devices]:
        with pytest.raises(InputError, match="PortAudio library is missing"):
            attempt()


def test_a_frozen_loop_falls_silent_and_resumes(sink, loop):
    time.sleep(0.6)
    loop.suspend()
    frozen = time.perf_counter()
    assert not sink.heard(frozen + 1.0, frozen + 1.3).any()
    loop.resume()
    wait_until(sink.is_sounding)


def test_a_killed_loop_leaves_neither_sound_nor_process(sink, loop):
    player = helper_of(loop, "neurofb.outputs.player")
    loop.kill()
    killed = time.perf_counter()
    wait_until_gone([player])
    assert sink.last_sound() < killed + 1.0


def test_the_player_leaves_even_while_portaudio_hangs(sink, loop):
    player = helper_of(loop, "neurofb.outputs.player")
    sink.freeze()
    loop.kill()
    wait_until_gone([player])


def test_a_frozen_device_is_reported_until_it_plays_again(sink):
    with Speaker() as speaker:
        sink.freeze()
        assert "frozen" in wait_until(lambda: speaker.fault)
        sink.thaw()
        wait_until(lambda: speaker.fault is None)
        sink.freeze()


def test_a_device_that_is_gone_is_reported(sink):
    with Speaker() as speaker:
        sink.unplug()
        assert "gone" in wait_until(lambda: speaker.fault)
        speaker.set_volume(1.0)


def test_a_stalled_player_underflows_and_a_dead_one_is_reported(sink):
    with Speaker() as speaker:
        player, before = helper_of(psutil.Process(), "neurofb.outputs.player"), speaker.underflows
        player.suspend()
        assert "frozen" in wait_until(lambda: speaker.fault)
        player.resume()
        wait_until(lambda: speaker.underflows > before)
        player.kill()
        wait_until(lambda: "crashed" in (speaker.fault or ""))
        speaker.set_volume(1.0)
