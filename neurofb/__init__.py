"""Closed-loop EEG neurofeedback. The names exported here are the public API (docs/api.md)."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
