"""Streams and checks as text for a terminal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from neurofb.intake.labels import one_line
from neurofb.lsl.discovery import StreamSummary, source_spec

if TYPE_CHECKING:
    from neurofb.check.equipment import Equipment
    from neurofb.check.result import CheckResult


def stream_lines(streams: Sequence[StreamSummary]) -> list[str]:
    if not streams:
        return [
            "No LSL stream was found. Start the headset's LSL bridge (or `neurofb simulate`), and "
            "add --network if it runs on another computer."
        ]
    rows = [("Name", "Type", "Channels", "Rate (Hz)", "Values", "Computer", "Use")]
    for stream in streams:
        spec = source_spec(stream, streams)
        use = {"eeg": f"EEG: {spec}", "signal": f"may be EEG: {spec}", "markers": "markers"}
        rate = f"{stream.sfreq:.7g}" if stream.sfreq else "irregular"
        declared = (stream.name, stream.type, str(stream.n_channels), rate, stream.value_type)
        rows.append((*declared, stream.host, use.get(stream.role, "not EEG")))
    return _table(rows)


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
        *_table(rows),
    ]
    rated = {channel.name for channel in result.quality}
    if others := [row for row in result.excluded.items() if row[0] not in rated]:
        lines += ["", *_table([("Excluded", "Reason"), *others])]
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


def _table(rows: Sequence[Sequence[str]]) -> list[str]:
    cells = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
