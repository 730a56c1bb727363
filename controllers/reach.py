"""How far a certificate reaches."""

from typing import Literal

Reach = Literal["global", "regional", "local"]
"""From every state; from a stated invariant ellipsoid; or only while nothing saturates."""
