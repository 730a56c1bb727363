from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from calibration.plan import Plan, make_plan, make_short_plan
from controllers.errors import InputError


@given(st.integers(0, 2**32), st.floats(6, 16))
def test_a_plan_fills_its_limit_and_excites_only_where_there_is_sound(seed, minutes):
    plan = make_plan(seed, minutes)
    assert plan.duration == pytest.approx(60 * minutes)
    pauses = [after.start - before.stop for before, after in pairwise(plan.blocks)]
    assert pauses == pytest.approx([0] * 5 + [20] + [0] * (len(pauses) - 6))
    assert [block.kind for block in plan.blocks if block.silent] == ["easy", "hard"] * 4
    for block in plan.blocks:
        times = np.linspace(block.start, block.stop, 20)[1:-1]
        assert set(plan.difficulty(times)) == {block.difficulty}
        assert set(plan.excitation(times) == 0) == {block.silent}
    assert Plan.model_validate_json(plan.model_dump_json()) == plan


@given(st.integers(0, 2**32))
def test_the_short_plan_takes_150_s_and_is_both_loud_and_quiet(seed):
    plan = make_short_plan(seed)
    excitation = plan.excitation(np.arange(150.0))
    assert plan.duration == 150
    assert min(np.sum(excitation > 0), np.sum(excitation < 0)) >= 16


def test_the_seed_decides_the_sound_and_nothing_else():
    assert make_plan(1) == make_plan(1) != make_plan(2)
    assert make_plan(1).blocks == make_plan(2).blocks


def test_the_other_excitations_are_drawn_as_the_played_one_is():
    times = np.arange(0.0, 960, 2)
    played = np.array([make_plan(seed).excitation(times) for seed in range(300)])
    others = make_plan().other_excitations(times, 300)
    np.testing.assert_allclose(others.T @ others / 300, played.T @ played / 300, atol=0.06)
    assert not (others[:, None] == played[:20]).all(axis=-1).any()


@pytest.mark.parametrize("minutes", [5.9, 16.1, float("nan")])
def test_a_limit_out_of_range_is_refused(minutes):
    with pytest.raises(InputError, match="6 to 16 minutes"):
        make_plan(0, minutes)
