import numpy as np
import pytest

from neurofb.session.summary import summary_lines, true_error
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
