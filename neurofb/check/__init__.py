"""What a source holds and how good it is, and whether this computer's sound and display work."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
