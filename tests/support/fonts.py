"""Fonts for Qt's offscreen platform, which finds none on Windows."""

import os
import shutil
import sys
from pathlib import Path


def lend_fonts(folder):
    """Give it matplotlib's copy of DejaVu Sans, which is also what Linux draws with."""
    if sys.platform == "win32":
        import matplotlib

        for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf"):
            shutil.copy(Path(matplotlib.get_data_path(), "fonts", "ttf", name), folder)
        os.environ["QT_QPA_FONTDIR"] = str(folder)
