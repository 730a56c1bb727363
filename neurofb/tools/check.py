"""The check of a source by its name, and of this computer's sound and display, as text."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from neurofb.display import display_problem
from neurofb.errors import FaultError, InputError
from neurofb.outputs.sound import Device, Speaker, list_devices
from neurofb.quality.check import CheckResult, measure
from neurofb.quality.labels import one_line
from neurofb.sources.lsl.discovery import StreamSummary, source_spec
from neurofb.sources.opening import SourceLike, open_source
from neurofb.tools.table import table_lines
from neurofb.types import Overrides

_MAX_SECONDS = 3600


def check_source(
    source: SourceLike, overrides: Overrides | None = None, *, seconds: float = 5.0
) -> CheckResult:
    """Examine a source's channels and signal.

    Parameters
    ----------
    source : str | Path | Session | mne.io.Raw | Subject | Source
        Where the EEG comes from: "lsl", "lsl:NAME", "sim", "sim:SEED", "sim:FILE.py:FACTORY",
        the path of a recording or a session, or an object.
    overrides : Overrides | None
        The rate, unit or channels, where the source is wrong about them or silent.
    seconds : float
        For how long to listen to a stream or a virtual subject. A recording is read whole.

    Returns
    -------
    CheckResult
        The rate in Hz, the usable and the excluded channels, amplitudes in µV, and warnings.
    """
    if not 1 <= seconds <= _MAX_SECONDS:
        raise InputError(f"A check listens for 1 to {_MAX_SECONDS} s, not {seconds:g}.")
    with contextlib.closing(open_source(source, overrides)) as opened:
        return measure(opened, seconds=seconds)


@dataclass(frozen=True)
class Equipment:
    sound_device: str | None
    """The device that opened."""
    sound_problem: str | None
    sound_devices: tuple[Device, ...]
    display_problem: str | None


def check_equipment(device: str | None = None) -> Equipment:
    """Open the sound device, in silence, and try the display. Each is a process of its own."""
    with ThreadPoolExecutor() as pool:
        display = pool.submit(display_problem)
        devices: tuple[Device, ...] = ()
        try:
            devices = tuple(list_devices())
            with Speaker(device) as speaker:
                opened, problem = speaker.device, None
        except (InputError, FaultError) as error:
            opened, problem = None, str(error)
        return Equipment(opened, problem, devices, display.result())


def stream_lines(streams: Sequence[StreamSummary]) -> list[str]:
    if not streams:
        return [
            "No LSL stream was found. Start the headset's LSL bridge (or `neurofb simulate`), and "
            "add --network if it runs on another computer."
        ]
    rows = [("Name", "Type", "Channels", "Rate (Hz)", "Values", "Computer", "Use")]
    for stream in streams:
        spec = source_spec(stream, streams)
        use = {
            "eeg": f"EEG: {spec}",
            "signal": f"may be EEG: {spec}",
            "markers": "markers",
            "codes": "markers",
        }
        rate = f"{stream.sfreq:.7g}" if stream.sfreq else "irregular"
        declared = (stream.name, stream.type, str(stream.n_channels), rate, stream.value_type)
        rows.append((*declared, stream.host, use.get(stream.role, "not EEG")))
    return table_lines(rows)


def result_lines(result: CheckResult) -> list[str]:
    rows = [("Channel", "2-40 Hz (uV)", "Mains (uV)", "Quality")]
    for channel in result.quality:
        verdict = f"{channel.status}, {channel.advice}" if channel.advice else channel.status
        rows.append((channel.name, _number(channel.rms_uv), _number(channel.mains_uv), verdict))
    lines = [
        f"{one_line(result.name)}: {result.sfreq:.7g} Hz, {result.duration:.1f} s, "
        f"{len(result.channels)} of {len(result.quality)} EEG channels usable, "
        f"{_number(result.rms_uv)} uV RMS",
        "",
        *table_lines(rows),
    ]
    rated = {channel.name for channel in result.quality}
    if others := [row for row in result.excluded.items() if row[0] not in rated]:
        lines += ["", *table_lines([("Excluded", "Reason"), *others])]
    if result.warnings:
        lines += ["", *(f"Warning: {one_line(warning)}" for warning in result.warnings)]
    return lines


def equipment_lines(equipment: Equipment) -> list[str]:
    sound = equipment.sound_problem or f"works, on '{equipment.sound_device}'"
    devices = [
        f"  --device {device.number}: {device.name}{' (default)' if device.is_default else ''}"
        for device in equipment.sound_devices
    ]
    return [f"Sound: {sound}", *devices, f"Display: {equipment.display_problem or 'works'}"]


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"
