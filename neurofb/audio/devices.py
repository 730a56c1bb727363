"""The sound output devices of this computer."""

from dataclasses import dataclass

from neurofb.audio.answer import first_answer
from neurofb.audio.portaudio import become_helper, find_devices, load_sounddevice
from neurofb.errors import InputError
from neurofb.link import Helper


@dataclass(frozen=True)
class Device:
    number: int
    name: str
    """Selects the device in `Speaker`. Unlike the number, it stays when others are plugged in."""
    is_default: bool


def list_devices() -> list[Device]:
    """Ask a new process, since PortAudio looks for devices only once and can hang doing so."""
    helper = Helper("neurofb.audio.devices")
    rows = first_answer(helper)
    helper.close()
    return [Device(*row) for row in rows]


def _answer_parent() -> None:
    link = become_helper()
    try:
        default = load_sounddevice().default.device["output"]
        devices = find_devices("output")
        link.send([(found["index"], found["name"], found["index"] == default) for found in devices])
    except InputError as error:
        link.send(error)
    link.hung_up.wait()


if __name__ == "__main__":
    _answer_parent()
