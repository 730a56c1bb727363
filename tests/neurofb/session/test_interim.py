import contextlib
import time

import numpy as np
import pytest

from calibration.excitation import ExcitationLaw, InterimAnalysis, Observation
from calibration.plan import make_plan
from neurofb.loop.loop import Loop
from neurofb.session.interim import RemoteAnalysis
from neurofb.types import Chunk
from sim.subject import VirtualSubject

PLAN = make_plan(0, 6)
SOURCE = (128.0, ["Fz", "C3", "C4", "Pz"])
NOTHING = Observation(None, None, 0.0)


def next_finding(remote):
    deadline = time.monotonic() + 60
    while (found := remote.observe(NOTHING)) is None:
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@pytest.mark.slow
def test_another_process_trains_the_same_decoder_and_its_end_is_noticed():
    subject = VirtualSubject(1, auc=0.92, sfreq=128, n_channels=4)
    local = InterimAnalysis(PLAN, *SOURCE, "power")
    with contextlib.closing(RemoteAnalysis(InterimAnalysis(PLAN, *SOURCE, "power"))) as remote:
        for difficulty in PLAN.difficulty(np.arange(16 * 186) / 16):
            observation = Observation(subject.advance(8, 0, difficulty), None, 0.0)
            # Even the step that starts the training returns without its result.
            assert remote.observe(observation) is None
            expected = local.observe(observation)
            while remote._helper.backlog > 500:  # Real time would not get this far ahead.
                time.sleep(0.01)
        np.testing.assert_allclose(next_finding(remote).decoder.phi, expected.decoder.phi)
        remote._helper.process.kill()
        assert "goes on to its limit" in next_finding(remote).warning


def test_without_a_usable_decoder_the_sound_stays_bounded_and_the_calibration_is_short():
    plan = make_plan(0, 9)
    law = ExcitationLaw(plan, *SOURCE, consult=InterimAnalysis(plan, *SOURCE, "power").observe)
    loop, rng, steps = Loop(law, law, 128.0), np.random.default_rng(0), []
    while not law.finished:
        steps += loop.process(Chunk(rng.normal(0, 1e-5, (4, 128))))
    assert (law.plan.ending, steps[-1].time) == ("poor decoder", plan.least_duration)
    assert "does not tell easy from hard" in law.warnings[0]
    assert 0.8 < max(step.volume for step in steps) <= 1
