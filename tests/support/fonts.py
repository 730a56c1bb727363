"""Fonts for Qt's offscreen platform, which finds none on Windows."""

import atexit
import os
import shutil
import tempfile
from pathlib import Path


def lend_fonts():
    """Give it matplotlib's copy of DejaVu Sans, which is also what Linux draws with."""
    import matplotlib

    os.environ["QT_QPA_FONTDIR"] = folder = tempfile.mkdtemp(prefix="neurofb-fonts-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
        shutil.copy(Path(matplotlib.get_data_path(), "fonts", "ttf", name), folder)
