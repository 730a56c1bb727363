from dataclasses import replace

from benchmarks.cohort.subjects import ARMS, GROUPS, deaf, recorded, responsive
from benchmarks.cohort.summary import plot, tables


def test_a_cohort_of_three(recordings, tmp_path):
    outcome = responsive(recordings, "habituating", 1)
    error, jitter = outcome.error, outcome.jitter
    assert set(ARMS) <= set(error)
    assert error["oracle"] < error["markers"] < error["no markers"] < error["silence"]
    assert error["markers"] < 0.7 * error["proportional"]
    assert error["artifacts"] < error["proportional"]
    assert jitter["no markers"] < 0.6 * jitter["proportional"]

    refused = [deaf(recordings, 1), recorded(recordings, 1)]
    assert [one.gains for one in refused] == [False, False]
    assert refused[1].auc > 0.8

    outcomes = [replace(outcome, group=group) for group in GROUPS] + refused
    assert f"| markers | {error['markers']:.1f} |" in tables(outcomes)
    assert "real recordings (aim: at most 5 %): 0 of 1" in tables(outcomes)
    plot(outcomes, tmp_path / "cohort.png")
    assert (tmp_path / "cohort.png").stat().st_size > 10_000
