import subprocess
import sys

import pytest

from neurofb.display import display_problem


def test_offscreen_counts_as_a_display(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    assert display_problem() is None


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_a_missing_display_is_named_and_aborts_nothing(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
    monkeypatch.delenv("DISPLAY", raising=False)
    assert "DISPLAY" in display_problem()


def test_a_plugin_that_does_not_load_is_named(monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nonsense")
    assert "nonsense" in display_problem()


def test_without_pyqt5_the_module_imports_and_says_so():
    script = (
        "import sys; sys.modules['PyQt5'] = None\n"
        "from neurofb.display import display_problem; print(display_problem())"
    )
    assert "PyQt5 is not installed" in subprocess.check_output(
        [sys.executable, "-c", script], text=True
    )
