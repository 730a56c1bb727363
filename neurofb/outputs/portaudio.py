"""PortAudio, for helper processes only: any call into it can hang when a sound server does.

As a process, it lists the output devices.
"""

import os
import sys
from collections import Counter
from types import ModuleType
from typing import Any, Literal

from neurofb.errors import InputError
from neurofb.link import Link, link_to_parent

# PortAudio's own default on Windows is MME, whose buffer takes 90 ms.
_QUICKEST_API = "Windows WASAPI"

Direction = Literal["input", "output"]


def become_helper(*, grace: float = 0.0) -> Link:
    """Link to the parent, and leave `grace` seconds after it hangs up, whatever PortAudio does."""
    link = link_to_parent(grace)
    # Drop what ALSA and PortAudio print to the operator's terminal, but keep Python's errors.
    sys.stderr = os.fdopen(os.dup(2), "w", buffering=1)
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 1)
    os.dup2(nowhere, 2)
    return link


def load_sounddevice() -> ModuleType:
    try:
        import sounddevice
    except OSError as error:
        raise InputError(
            "The PortAudio library is missing. Install it (on Debian and Ubuntu: apt install "
            "libportaudio2)."
        ) from error
    except Exception as error:  # PortAudioError, which a failed import leaves no way to name.
        raise InputError(f"The sound system does not start ({error}). Restart it.") from error
    return sounddevice


def find_devices(kind: Direction) -> list[dict[str, Any]]:
    """Describe each device, the quickest host API's first, under a name that no other has.

    Windows lists one card under each of its host APIs, and two cards of one make alike.
    """
    sounddevice = load_sounddevice()
    apis = sounddevice.query_hostapis()
    devices = [found for found in sounddevice.query_devices() if found[f"max_{kind}_channels"] > 0]
    devices.sort(key=lambda device: apis[device["hostapi"]]["name"] != _QUICKEST_API)
    described, seen = [], Counter[str]()
    for device in devices:
        api = apis[device["hostapi"]]
        seen[key := f"{device['name']}, {api['name']}"] += 1
        twin = f" #{seen[key]}" if seen[key] > 1 else ""
        described.append(device | {"name": f"{device['name']}{twin}, {api['name']}"})
    return described


def default_device(kind: Direction) -> int:
    """Return the number of the system's default device, or -1."""
    sounddevice = load_sounddevice()
    for api in sounddevice.query_hostapis():
        if api["name"] == _QUICKEST_API and api[f"default_{kind}_device"] >= 0:
            return api[f"default_{kind}_device"]
    return sounddevice.default.device[kind]


def choose_device(wanted: str | None, kind: Direction) -> dict[str, Any]:
    """Pick a device by its number, its name or part of its name; by default the system's."""
    devices = find_devices(kind)
    if not devices:
        raise InputError(f"This computer has no sound {kind} device. Connect one.")
    matches = _matching(devices, wanted or str(default_device(kind)))
    matches = [found for found in matches if found["name"].endswith(_QUICKEST_API)] or matches
    if len(matches) == 1:
        return matches[0]
    if not wanted:
        problem = f"This computer has no default sound {kind} device"
    else:
        problem = f"{'More than one' if matches else 'No'} sound {kind} device matches '{wanted}'"
    choices = "; ".join(f"{device['index']}: {device['name']}" for device in matches or devices)
    raise InputError(f"{problem}. Choose one by name or number ({choices}).")


def _matching(devices: list[dict[str, Any]], wanted: str) -> list[dict[str, Any]]:
    wanted = wanted.strip().casefold()
    if wanted.removeprefix("-").isdecimal():
        return [device for device in devices if str(device["index"]) == wanted]
    named = [(device["name"].casefold(), device) for device in devices]
    exact = [device for name, device in named if wanted in (name, name.rpartition(", ")[0])]
    return exact or [device for name, device in named if wanted in name]


def main() -> None:
    link = become_helper()
    try:
        link.send((find_devices("output"), default_device("output")))
    except InputError as error:
        link.send(error)
    link.hung_up.wait()
