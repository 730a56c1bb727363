import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel

from neurofb.session.messages import Frame, Opened

ODD = "<b>=1+1/../x"


def opened(**changes):
    fields = {
        "title": "Feedback",
        "source": "Headset",
        "sfreq": 256.0,
        "shown_channels": ("Fz", "Cz"),
        "condition": "control",
        "target": 50.0,
        "reference": np.full(15, 0.5),
    }
    return Opened(**fields | changes)


def frame(step=1, **changes):
    fields = {
        "time": step / 16,
        "eeg": np.zeros((2, 16), np.float32),
        "state": np.linspace(0, 1, 15),
        "arousal": 62.0,
        "volume": 0.25,
        "difficulty": 0.75,
        "valid": True,
        "bad_channels": (),
        "link_up": True,
        "muted": False,
        "latency": 0.002,
    }
    return Frame(**fields | changes)


def texts(widget):
    """All that the labels in a widget say, checking that none would read it as markup."""
    labels = widget.findChildren(QLabel)
    assert all(label.textFormat() == Qt.PlainText for label in labels)
    return "\n".join(label.text() for label in labels if label.isVisibleTo(widget))


def show(qtbot, window):
    qtbot.addWidget(window)
    window.show()
    window.activateWindow()
    qtbot.waitUntil(window.isActiveWindow)
    return window
