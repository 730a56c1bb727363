import numpy as np
import pytest

from neurofb import Setup, run
from neurofb.markers import Stage
from neurofb.outputs.feed import LevelFeed
from neurofb.task.flight import Flight
from neurofb.task.words import during
from tests.support.cockpit import Cockpit


class Watcher(LevelFeed):
    """Feeds a real window on the session's clock, and notes the disc's pixels at each step."""

    def __init__(self, qtbot, in_task):
        self.brightness = []
        self._cockpit = Cockpit(qtbot, task=in_task, picture=True, view="side")
        window = self._cockpit.window
        super().__init__(window.show_level)
        window.present(during(self._cockpit.words, "round"))
        if in_task:
            window.fly(Flight([Stage(60, 0)], restart=True, seed=0))
        self._centre = (window._scene if in_task else window._overlay).disc_box.center()

    def deliver(self, step):
        super().deliver(step)
        self.brightness.append(self.look(step.time))

    def look(self, now):
        self._cockpit.wait(now - self._cockpit.now)
        red = self._cockpit.look()[round(self._centre.y()), round(self._centre.x()), 0]
        return (int(red) - 16) / 239


@pytest.mark.parametrize("in_task", [False, True])
def test_the_pixels_follow_the_logged_feedback_and_go_dark_without_it(
    qtbot, sim_profile, tmp_path, in_task
):
    watcher = Watcher(qtbot, in_task)
    options = {"condition": "sham", "target": 30, "setup": Setup(outputs=[watcher])}
    volume = run("sim:3", sim_profile, tmp_path, duration=8, **options).steps["volume"]
    assert np.ptp(volume) > 0.2
    np.testing.assert_allclose(watcher.brightness[1:], volume[1:], atol=0.07)
    assert np.median(np.abs(watcher.brightness - volume)) < 0.005

    watcher.set_volume(1.0)
    assert watcher.look(8.45) > 0.8 and watcher.look(9.0) == 0
