from types import SimpleNamespace

import numpy as np
import pytest

from neurofb import Setup, run
from neurofb.markers import course_stages
from neurofb.session.devices import open_devices
from neurofb.session.practice import fit_rings
from neurofb.task.pilot import PilotedTask


class Steady:
    """A subject at middling arousal, whose EEG does not matter."""

    sfreq, ch_names, arousal = 128.0, ("Cz",), 50.0

    def __init__(self, unsteadiness):
        self.traits = SimpleNamespace(unsteadiness=unsteadiness)

    def advance(self, n_samples, volume, difficulty):
        return np.zeros((1, n_samples))


def mean_flight(unsteadiness, ring_scale):
    task, seconds = PilotedTask(lambda: 50.0, 7, unsteadiness), []
    task.ring_scale = ring_scale
    for _ in range(20):
        task.fly(course_stages("hard"), restart=False)
        seconds.append(2 * sum(marker.startswith("ring/") for marker in task.markers(90.0)))
    return np.mean(seconds)


@pytest.mark.parametrize("unsteadiness", [1.0, 7.0])
def test_practice_brings_a_deft_and_a_clumsy_pilot_to_flights_of_about_40_s(unsteadiness):
    with open_devices(Steady(unsteadiness), Setup(task=True), loudness_db=-20) as devices:
        # One practice is off by about 5 s either way, and each goes on with other rings.
        scales = []
        for _ in range(5):
            fit_rings(devices)
            scales.append(devices.task.ring_scale)
    scale = np.median(scales)
    assert abs(mean_flight(unsteadiness, scale) - 40) < 8 < abs(mean_flight(unsteadiness, 1) - 40)


def test_a_session_keeps_its_ring_scale_and_the_stick(sim_profile, tmp_path):
    setup = Setup(task=True, ring_scale=0.2)
    session = run("sim:3", sim_profile, tmp_path, duration=45, setup=setup)
    assert session.info.ring_scale == 0.2
    assert "ring/miss" in [event.text for event in session.events]
    assert session.stick.shape == session.steps["time"].shape and session.stick.std() > 0.05
