"""The feedback laws: each turns a reading into a request for volume."""

from neurofb.loop.laws.choice import Condition, make_law
from neurofb.loop.laws.rules import ExcitationLaw

__all__ = ["Condition", "ExcitationLaw", "make_law"]
