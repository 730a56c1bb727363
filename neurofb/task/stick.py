"""What a person flies with: keys, the mouse, or a joystick. Positions run from -1 (dive) to 1."""

import math
import warnings
from types import ModuleType

from neurofb.errors import InputError
from neurofb.task.flight import TICK, Flight

DEAD_ZONE = 0.1
"""The share of a joystick's travel that counts as its centre, since none returns to it exactly."""
# A held key moves the stick gradually, so that a tap is a fine correction.
_KEY_TRAVEL_SECONDS = 0.25
# Forwards and back on a joystick, and on a gamepad's left stick. Pulling back is positive.
_PITCH_AXIS = 1
_FULL_SCALE = 32767


class KeysAndMouse:
    """Follows the pointer until a key is pressed, and then the keys until a click."""

    def __init__(self) -> None:
        self.position = 0.0
        self._held: dict[int, int] = {}
        self.on_keys = False

    def press(self, key: int, direction: int) -> None:
        if not self.on_keys:
            self.position = 0.0
        self.on_keys = True
        self._held[key] = direction

    def release(self, key: int) -> None:
        self._held.pop(key, None)

    def let_go(self) -> None:
        self._held.clear()
        self.position = 0.0

    def point(self, position: float, *, clicked: bool = False) -> None:
        # A nudge of the desk must not take the plane from someone who flies by keys.
        if clicked or not self.on_keys:
            self.on_keys = False
            self.position = max(-1.0, min(position, 1.0))

    def steer(self, flight: Flight) -> float:
        if self.on_keys:
            direction = sum(set(self._held.values()))
            deflection = max(self.position * direction, 0.0) + TICK / _KEY_TRAVEL_SECONDS
            self.position = direction * min(deflection, 1.0)
        return self.position


class Joystick:
    """The first joystick or gamepad that SDL finds, or an InputError that says why not."""

    def __init__(self, *, push_to_climb: bool = False) -> None:
        self.position = 0.0
        self.name = ""
        self._sign = -1 if push_to_climb else 1
        self._sdl = load_sdl()
        self._device = None
        if not self.poll():
            raise InputError(
                "No joystick or gamepad was found. Plug one in, or fly with --stick keys or mouse."
            )

    def poll(self) -> bool:
        """Read `position` anew, and say whether a device is there. One that returns is taken up."""
        sdl = self._sdl
        sdl.SDL_JoystickUpdate()
        if not (self._device and sdl.SDL_JoystickGetAttached(self._device)):
            self.position = 0.0
            # Only the next poll reads the new one, so that a swap cannot pass unnoticed.
            was_there = self._device is not None
            self.close()
            return not was_there and self._open()
        travel = self._sign * sdl.SDL_JoystickGetAxis(self._device, _PITCH_AXIS) / _FULL_SCALE
        beyond = min(max(abs(travel) - DEAD_ZONE, 0.0) / (1 - DEAD_ZONE), 1.0)
        self.position = math.copysign(beyond, travel)
        return True

    def steer(self, flight: Flight) -> float:
        return self.position

    def close(self) -> None:
        if self._device is not None:
            self._sdl.SDL_JoystickClose(self._device)
            self._device = None

    def _open(self) -> bool:
        sdl = self._sdl
        for index in range(sdl.SDL_NumJoysticks()):
            self._device = sdl.SDL_JoystickOpen(index) or None
            if self._device and sdl.SDL_JoystickNumAxes(self._device) > _PITCH_AXIS:
                self.name = (sdl.SDL_JoystickName(self._device) or b"").decode(errors="replace")
                return True
            self.close()
        return False


def load_sdl() -> ModuleType:
    """Start SDL for joysticks alone. It opens no window."""
    try:
        with warnings.catch_warnings(action="ignore"):  # It announces where its library lies.
            import sdl2
    except ImportError as error:
        raise InputError(
            f"A joystick needs SDL, which did not load ({error}). In neurofb's folder, run: "
            'pip install ".[joystick]"'
        ) from None
    sdl2.SDL_SetHint(sdl2.SDL_HINT_JOYSTICK_ALLOW_BACKGROUND_EVENTS, b"1")
    sdl2.SDL_SetHint(sdl2.SDL_HINT_NO_SIGNAL_HANDLERS, b"1")
    if sdl2.SDL_Init(sdl2.SDL_INIT_JOYSTICK):
        raise InputError(f"SDL cannot look for joysticks: {sdl2.SDL_GetError().decode()}.")
    sdl2.SDL_JoystickEventState(sdl2.SDL_IGNORE)
    return sdl2
