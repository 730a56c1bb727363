"""Keys and pointer, as one control stick."""

from sim.flight import TICK, Flight

# A held key moves the stick gradually, so that a tap is a fine correction.
_KEY_TRAVEL_SECONDS = 0.25


class Stick:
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
