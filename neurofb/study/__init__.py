"""Studies: a series of trials in a seeded, balanced order, which can be blinded and resumed."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
