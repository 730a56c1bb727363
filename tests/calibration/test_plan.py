import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from calibration.plan import make_plan


@given(st.integers(0, 2**32))
def test_a_plan_fits_eight_minutes_and_sounds_only_during_excitation(seed):
    plan = make_plan(seed)
    assert plan.duration <= 480
    assert [block.start for block in plan.blocks] == [0, *(b.stop for b in plan.blocks[:-1])]
    for block in plan.blocks:
        volumes = {plan.volume_at(time) for time in np.arange(block.start, block.stop, 0.5)}
        if block.kind == "excitation":
            assert block.difficulty == 1 and {0.0, 1.0} <= volumes
        else:
            assert volumes == {0.0}
    assert plan.volume_at(-1) == plan.volume_at(plan.duration) == 0


def test_the_seed_decides_the_sound_and_nothing_else():
    assert make_plan(1) == make_plan(1) != make_plan(2)
    assert make_plan(1).blocks == make_plan(2).blocks
