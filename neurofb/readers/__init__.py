"""Readers of EEG files. They say what a file declares or its format implies, and judge nothing."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
