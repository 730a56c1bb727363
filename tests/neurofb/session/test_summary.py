import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from neurofb.session.summary import contingency, stage_moments, summarize, summary_lines, true_error
from tests.support.sessions import write_session


def test_a_long_session_is_summed_up_over_its_valid_steps(tmp_path):
    session = write_session(tmp_path, [np.nan] * 5000 + [45] * 3000 + [85] * 2000)
    text = " ".join(" ".join(summary_lines(session)).split())
    assert "valid steps 50%" in text and "volume mean 0.25" in text
    assert "arousal mean 61%; 60% of the time" in text


@pytest.mark.parametrize("arousal", [[], [np.nan] * 20])
def test_a_session_without_a_valid_step_says_so(tmp_path, arousal):
    assert "No step was valid" in summary_lines(write_session(tmp_path, arousal))[-1]


def test_the_true_error_is_the_rms_distance_from_the_target(sim_session):
    expected = np.sqrt(np.mean((sim_session.true_arousal - 50) ** 2))
    assert true_error(sim_session) == pytest.approx(expected)


def staged_run(seed, n_steps=300):
    rng = np.random.default_rng(seed)
    difficulty = rng.choice([np.nan, 0.5, 0.75, 1.0], n_steps)
    arousal = 60 * np.nan_to_num(difficulty) + rng.normal(0, 10, n_steps)
    volume = np.clip(arousal / 100 + rng.normal(0, 0.1, n_steps), 0, 1)
    return volume, np.where(rng.random(n_steps) < 0.2, np.nan, arousal), difficulty


@given(seed=st.integers(0, 1000))
def test_contingency_is_what_a_regression_on_the_stages_gives(seed):
    volume, arousal, difficulty = staged_run(seed)
    stages = np.nan_to_num(difficulty)[:, None] == [0, 0.5, 0.75, 1]

    def residual(values, rows):
        return values[rows] - stages[rows] @ np.linalg.lstsq(stages[rows], values[rows])[0]

    found, valid = contingency(stage_moments(volume, arousal, difficulty)), np.isfinite(arousal)
    r = np.corrcoef(residual(volume, valid), residual(arousal, valid))[0, 1]
    assert found.following == pytest.approx(r)
    assert found.stage_share == pytest.approx(1 - residual(volume, ...).var() / volume.var())
    assert found.dose == pytest.approx({d: volume[difficulty == d].mean() for d in (0.5, 0.75, 1)})


def test_a_schedule_follows_nobody_and_silence_explains_nothing():
    _, arousal, difficulty = staged_run(0)
    schedule = contingency(stage_moments(0.7 * np.nan_to_num(difficulty), arousal, difficulty))
    assert np.isnan(schedule.following) and schedule.stage_share == pytest.approx(1)
    silence = contingency(stage_moments(np.zeros(300), arousal, difficulty))
    assert np.isnan([silence.following, silence.stage_share]).all()


def test_the_size_of_the_blocks_does_not_matter():
    volume, arousal, difficulty = staged_run(1)
    steps = {"time": np.arange(300) / 16, "volume": volume, "arousal": np.nan_to_num(arousal)}
    steps |= {"valid": np.isfinite(arousal), "difficulty_known": np.isfinite(difficulty)}
    steps["difficulty"] = np.nan_to_num(difficulty)
    blocks = [{name: steps[name][at : at + 7] for name in steps} for at in range(0, 300, 7)]
    whole, pieces = summarize([steps], 50), summarize(blocks, 50)
    assert pieces.rms_error == pytest.approx(whole.rms_error)
    assert pieces.contingency.following == pytest.approx(whole.contingency.following)
    assert pieces.contingency.stage_share == pytest.approx(whole.contingency.stage_share)


@pytest.mark.parametrize("blind", [False, True])
def test_the_summary_says_what_the_volume_went_by_unless_it_is_blind(tmp_path, blind):
    arousal, difficulty = np.tile([20, 40], 32) + np.repeat([0, 20], 32), np.repeat([0.5, 1], 32)
    session = write_session(
        tmp_path, arousal, volume=arousal / 100, difficulty=difficulty, blind=blind
    )
    text = " ".join(summary_lines(session))
    for fact in ("0.30 at 0.5, 0.50 at 1", "r = 1.00", "explains 50%"):
        assert (fact in text) != blind
