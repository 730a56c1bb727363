import datetime
import json
import re
import shlex
import shutil

import mne
import numpy as np
import pytest
from scipy.stats import mannwhitneyu

from calibration.estimator import StateEstimator
from calibration.plan import Block, Plan
from neurofb import FaultError, InputError, Setup, calibrate, load_profile, load_session
from neurofb.loop.laws import RecordedLaw
from neurofb.loop.loop import Loop
from neurofb.markers import Stage
from neurofb.session.devices import open_devices
from neurofb.session.events import Phase, SessionProtocol
from neurofb.session.runner import record
from sim.subject import VirtualSubject
from tests.support.studies import Watcher

DEAF_SUBJECT = """
from sim.subject import VirtualSubject

def make():
    return VirtualSubject(3, gain=0, n_channels=4, sfreq=128)
"""


def small_subject(**options):
    return VirtualSubject(1, **{"gain": 55, "auc": 0.92, "n_channels": 4, "sfreq": 128, **options})


@pytest.fixture
def kept(sim_profile):
    return sim_profile.with_name("p.calibration")


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """The recording of a calibration that was stopped in its third block."""
    out = tmp_path_factory.mktemp("stopped") / "p.json"
    with pytest.raises(FaultError, match="stopped after 6"):
        calibrate(small_subject(), out, participant="P07", operator=Watcher("Block 3 "))
    return out.with_name("p.calibration")


def test_the_sound_follows_the_person_as_well_as_the_excitation(kept):
    session = load_session(kept)
    steps, plan = session.steps, Plan.model_validate_json((kept / "plan.json").read_text())
    times = steps["time"] - 1 / 32
    assert (plan.ending, session.duration) == ("response", plan.least_duration)
    assert not steps["volume"][times < 206].any()
    feedback = steps["volume"] - plan.excitation(times)
    settled = plan.excitation(times) == plan.excitation(times - 1)
    blocks = [settled & (times > b.start + 8) & (times < b.stop) for b in plan.blocks[6:12]]
    within_blocks = [
        np.concatenate([values[block] - values[block].mean() for block in blocks])
        for values in (feedback, steps["arousal"])
    ]
    assert np.corrcoef(within_blocks)[0, 1] > 0.3


@pytest.mark.slow
def test_the_kept_recording_gives_the_same_profile_again(command, sim_profile, kept, tmp_path):
    assert command("calibrate", kept, "--out", tmp_path / "again.json").status == 0
    assert (tmp_path / "again.json").read_bytes() == sim_profile.read_bytes()


def test_the_kept_recording_can_be_fitted_with_other_settings(command, stopped, tmp_path):
    out = tmp_path / "peaks.json"
    settings = ("--features", "peaks", "--best", 5, 30, "--channels", "Pz,1")
    command("calibrate", stopped, "--out", out, *settings)
    profile = load_profile(out)
    assert profile.decoder.features == "peaks" and profile.best_target is not None
    assert set(profile.decoder.ch_names) == {"Fz", "Pz"}


@pytest.mark.parametrize("option", [("--channels", "NoSuch"), ("--sfreq", "250")])
def test_an_option_that_a_kept_recording_cannot_take_is_refused(command, stopped, tmp_path, option):
    result = command("calibrate", stopped, "--out", tmp_path / "p.json", *option)
    assert result.status == 2 and any(word in result.err for word in option)


def test_a_stopped_calibration_says_so_when_it_is_fitted(stopped, tmp_path):
    profile = calibrate(stopped, tmp_path / "p.json")
    assert "broken off after 62 s" in " ".join(profile.verdict.warnings)
    started = datetime.datetime.fromisoformat(load_session(stopped).info.started)
    assert (profile.participant, profile.date) == ("P07", started.date())


@pytest.mark.parametrize(("code", "status"), [("P02", 2), ("p7", 3)])
def test_one_persons_recording_cannot_become_anothers(command, stopped, tmp_path, code, status):
    result = command("calibrate", stopped, "--out", tmp_path / "p.json", "--participant", code)
    assert result.status == status
    if status == 2:
        assert "calibration of P07" in result.err and not list(tmp_path.iterdir())
    else:
        assert load_profile(tmp_path / "p.json").participant == "P07"


@pytest.mark.parametrize(
    "arguments",
    [
        ("sim:3", "--protocol", "alpha", "--features", "peaks"),
        ("sim:3", "--protocol", "alpha", "--prior", "typical"),
        ("--easy", "a.edf", "--hard", "b.edf", "--prior", "typical"),
        ("sim:3", "--from", "PROFILE", "--features", "peaks"),
        ("sim:3", "--from", "PROFILE", "--limit", "8"),
        ("KEPT", "--loudness-db", "-30"),
        ("KEPT", "--limit", "6"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(command, sim_profile, kept, tmp_path, arguments):
    places = {"PROFILE": sim_profile, "KEPT": kept}
    given = (places.get(argument, argument) for argument in arguments)
    result = command("calibrate", *given, "--out", tmp_path / "p.json")
    assert result.status == 2 and arguments[-2] in result.err
    assert not list(tmp_path.iterdir())


def test_a_recording_without_its_plan_is_refused(stopped, tmp_path):
    copy = shutil.copytree(stopped, tmp_path / "copy", ignore=lambda *_: ["plan.json"])
    with pytest.raises(InputError, match=r"plan\.json"):
        calibrate(copy, tmp_path / "p.json")


def test_any_other_recording_is_refused(command, stopped, sim_session, tmp_path):
    for source in (stopped / "raw.vhdr", sim_session.folder):
        result = command("calibrate", source, "--out", tmp_path / "p.json")
        assert result.status == 2 and "--easy FILE --hard FILE" in result.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"features": "peak"}, "'peaks'"), ({"limit_minutes": 20}, "16"), ({"best": (9, 3)}, "best")],
)
def test_a_bad_option_is_refused_before_anything_is_recorded(tmp_path, options, cause):
    with pytest.raises(InputError, match=cause):
        calibrate("sim:3", tmp_path / "p.json", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_a_calibration_recorded_in_format_1_still_gives_gains(tmp_path):
    rounds = (("easy", 0, 31), ("hard", 31, 31), ("excitation", 62, 57))
    blocks = [Block(kind, 119 * n + at, length) for n in range(4) for kind, at, length in rounds]
    (volume,) = Plan(blocks=blocks).other_excitations(np.arange(16 * 476) / 16, 1)
    protocol = SessionProtocol(
        kind="calibration",
        title="Calibration",
        duration=476,
        stages=[Stage(block.duration, block.difficulty) for block in blocks],
        phases=[Phase(block.start, block.kind, block=block.kind) for block in blocks],
    )
    subject, folder = small_subject(), tmp_path / "old.calibration"
    loop = Loop(StateEstimator(None, 128, subject.ch_names), RecordedLaw(volume), 128)
    with open_devices(subject, Setup(), loudness_db=-12) as devices:
        record(devices, loop, protocol, folder)
    info = json.loads((folder / "session.json").read_text())
    (folder / "session.json").write_text(json.dumps(info | {"format_version": 1}))

    profile = calibrate(folder, tmp_path / "p.json")
    assert profile.gains is not None and not profile.verdict.warnings
    assert profile.verdict.effect.size == pytest.approx(-55, rel=0.3)


@pytest.mark.slow
def test_a_short_calibration_renews_a_profile_on_a_later_day(command, sim_profile, tmp_path):
    stored = json.loads(sim_profile.read_text()) | {"participant": "P01"}
    # As if the contacts had moved the level by 30 points.
    stored["decoder"]["offset"] += 30
    old, new = tmp_path / "old.json", tmp_path / "new.json"
    old.write_text(json.dumps(stored))
    options = ("--from", old, "--out", new, "--participant", "P02")
    result = command("calibrate", "sim:changed:3", *options)
    assert result.status == 0 and "Today:" in result.out
    assert "of participant P01, not P02" in result.out
    assert load_profile(new).gains.paper.W == load_profile(old).gains.paper.W
    recording = tmp_path / "new.calibration"
    assert load_session(recording).duration <= 150

    flight = ("--condition", "silence", "--duration", 90, "--out", tmp_path / "s")
    assert command("run", "sim:changed:3", "--profile", new, *flight).status == 0
    session = load_session(tmp_path / "s")
    assert np.mean(session.steps["arousal"] - session.true_arousal) == pytest.approx(0, abs=12)
    assert "--from" in command("calibrate", recording, "--out", tmp_path / "again.json").err


@pytest.mark.slow
def test_no_response_gives_status_3_a_decoder_and_the_recording(command, tmp_path):
    (tmp_path / "deaf.py").write_text(DEAF_SUBJECT)
    source, profile = f"sim:{tmp_path / 'deaf.py'}:make", tmp_path / "p.json"
    result = command("calibrate", source, "--out", profile, "--limit", 6)
    assert result.status == 3
    assert "Block 1 of" in result.err and "No gains" in result.err
    recording = load_session(tmp_path / "p.calibration")
    assert (recording.info.outcome, recording.duration) == ("complete", 360)

    arguments = ("run", source, "--profile", profile, "--duration", 5, "--out", tmp_path / "s")
    refused = command(*arguments, "--condition", "control")
    assert refused.status == 2 and "needs gains" in refused.err
    assert "proportional" in command(*arguments).out

    named = re.search(r"run: neurofb (.*)", result.err)[1]
    words = [word.strip("'\"") for word in shlex.split(named, posix=False)]
    again = command(*words)
    with_prior, without = load_profile(words[-1]), load_profile(profile)
    assert again.status == 0 and again.out.startswith("Go on: Yes.\nFeedback: ")
    assert with_prior.gains.paper and with_prior.prior == "typical" and "assumption" in again.out
    assert with_prior.verdict.effect == without.verdict.effect


@pytest.mark.slow
def test_a_human_like_person_gets_both_designs_in_9_minutes_and_keeps_them(command, tmp_path):
    first, later = tmp_path / "first.json", tmp_path / "later.json"
    result = command("calibrate", "sim:human:4", "--prior", "typical", "--out", first)
    assert result.status == 0 and "No response could be measured" in result.out
    assert "raised" not in result.out
    assert command("calibrate", "sim:human+changed:4", "--from", first, "--out", later).status == 0
    for profile in map(load_profile, (first, later)):
        assert profile.gains.paper and profile.prior == "typical"
        assert profile.verdict.seconds <= 9 * 60 and profile.posterior.effect < 0


@pytest.mark.slow
def test_real_eeg_trained_on_one_half_and_replayed_on_the_other(command, recordings, tmp_path):
    aucs = []
    for person in range(5):
        folder = tmp_path / str(person)
        folder.mkdir()
        for state in (1, 2):
            path = recordings / f"arousal/eegmat/Subject0{person}_{state}.edf"
            raw = mne.io.read_raw_edf(path, verbose="error")
            middle = raw.times[-1] / 2
            raw.save(folder / f"train{state}_raw.fif", tmax=middle, verbose="error")
            raw.save(folder / f"test{state}_raw.fif", tmin=middle, verbose="error")
        profile = folder / "p.json"
        files = ("--easy", folder / "train1_raw.fif", "--hard", folder / "train2_raw.fif")
        assert command("calibrate", *files, "--out", profile).status == 0
        arousal = []
        for state in (1, 2):
            out = folder / f"replay{state}"
            command("replay", folder / f"test{state}_raw.fif", "--profile", profile, "--out", out)
            steps = load_session(out).steps
            arousal.append(steps["arousal"][steps["valid"] == 1])
        easy, hard = arousal
        aucs.append(mannwhitneyu(hard, easy).statistic / (len(easy) * len(hard)))
    assert np.mean(aucs) >= 0.9


def test_a_channel_that_is_dead_in_one_recording_keeps_its_place(command, tmp_path):
    person = VirtualSubject(1)
    for difficulty, name in enumerate(("easy", "hard")):
        volts = person.advance(30 * 256, 0.0, difficulty)
        volts[2] *= difficulty
        info = mne.create_info(person.ch_names, person.sfreq, "eeg")
        mne.io.RawArray(volts, info, verbose="error").save(tmp_path / f"{name}_raw.fif")
    files = ("--easy", tmp_path / "easy_raw.fif", "--hard", tmp_path / "hard_raw.fif")
    files += ("--participant", "P09")
    assert command("calibrate", *files, "--out", tmp_path / "p.json").status == 0
    decoder = load_profile(tmp_path / "p.json").decoder
    assert load_profile(tmp_path / "p.json").participant == "P09"
    assert (decoder.ch_names, decoder.unused) == (tuple(person.ch_names), (person.ch_names[2],))


@pytest.mark.parametrize(
    ("easy", "hard", "cause"),
    [
        ("eegmat/Subject00_1.edf", "eegmmidb/S001R01.edf", "share one rate"),
        ("eegmat/Subject00_1.edf", "eegmat/nothing.edf", "nothing.edf"),
    ],
)
def test_recordings_that_do_not_go_together(command, recordings, tmp_path, easy, hard, cause):
    files = ("--easy", recordings / "arousal" / easy, "--hard", recordings / "arousal" / hard)
    result = command("calibrate", *files, "--out", tmp_path / "p.json")
    assert result.status == 2 and cause in result.err


@pytest.mark.parametrize(("given", "played"), [({}, -40), ({"loudness_db": -12}, -12)])
def test_a_short_calibration_is_as_loud_as_the_earlier_one_unless_told(
    sim_profile, tmp_path, given, played
):
    quiet = load_profile(sim_profile).model_copy(update={"loudness_db": -40.0})
    with pytest.raises(FaultError, match="stopped"):
        calibrate("sim:3", tmp_path / "p.json", earlier=quiet, operator=Watcher("Block"), **given)
    assert load_session(tmp_path / "p.calibration").info.loudness_db == played
