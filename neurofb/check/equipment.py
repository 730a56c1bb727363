"""Whether this computer can play the heartbeat and open a window."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from neurofb.audio.devices import Device, list_devices
from neurofb.audio.speaker import Speaker
from neurofb.display import display_problem
from neurofb.errors import FaultError, InputError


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
