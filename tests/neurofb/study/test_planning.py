import csv
import re

import numpy as np
import pytest

from neurofb.report.statistics import difference
from neurofb.study.design import EXAMPLES, StudyDesign
from neurofb.study.planning import power, visit_seconds
from tests.support.studies import write_study

GROUPS = {"groups": {"real": "control", "placebo": "sham"}, "contrast": "real, placebo"}
WITHIN = {"conditions": "control, sham", "contrast": "control, sham"}


def simulated(design, people, effect, draw, n_cohorts):
    """The share of cohorts in which the report's test finds the effect."""
    flights, found = design.trials // (1 if design.groups else 2), 0
    for _ in range(n_cohorts):
        levels, luck = draw(people, (2, people, flights))
        times = 42 + levels[:, None] + luck + np.array([effect, 0])[:, None, None]
        real, sham = (dict(enumerate(own)) for own in times.clip(0, design.duration).mean(axis=2))
        if design.groups:
            real, sham = (
                {n: own[n] for n in range(k, people, 2)} for k, own in enumerate([real, sham])
            )
        found += difference(real, sham).p < 0.05
    return found / n_cohorts


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "people", "effect"),
    [
        (WITHIN | {"trials": 8}, 8, 6.4),
        (WITHIN | {"trials": 24}, 12, 3),
        (GROUPS | {"trials": 12}, 20, 6.4),
        (GROUPS | {"trials": 4}, 40, 8),
    ],
)
def test_the_power_is_that_of_cohorts_drawn_from_the_human_flights(
    recordings, keys, people, effect
):
    """Each flight's luck is a real flight's distance from its person's mean in that condition."""
    cells = {}
    with (recordings.parent / "human" / "flights.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            if row["course"] == "hard":
                cells.setdefault((row["person"], row["condition"]), []).append(
                    float(row["flight_seconds"])
                )
    several = (np.array(own) for own in cells.values() if len(own) > 1)
    luck = np.concatenate([(own - own.mean()) / np.sqrt(1 - 1 / own.size) for own in several])
    rng, design = np.random.default_rng(0), StudyDesign(primary="flight_time", **keys)
    found = simulated(
        design,
        people,
        effect,
        lambda n, shape: (rng.normal(0, 7, n), rng.choice(luck, shape)),
        1500,
    )
    print(f"planned {power(design, people, effect):.3f}, simulated {found:.3f}")
    assert power(design, people, effect) == pytest.approx(found, abs=0.05)


@pytest.mark.slow
def test_flights_that_are_too_short_to_end_in_a_miss_cost_power():
    rng, keys = np.random.default_rng(0), WITHIN | {"trials": 8, "primary": "flight_time"}
    short = StudyDesign(duration=40, **keys)
    found = simulated(
        short, 12, 6.4, lambda n, shape: (rng.normal(0, 7, n), rng.normal(0, 11, shape)), 1500
    )
    assert power(short, 12) == pytest.approx(found, abs=0.05)
    assert power(short, 12) < power(StudyDesign(**keys), 12) - 0.2


def test_another_outcome_is_planned_in_standard_deviations():
    """The textbook sizes for 80 % at half a standard deviation: 64 in each group, or 34 pairs."""
    between, within = (StudyDesign(primary="rmssd", trials=2, **keys) for keys in (GROUPS, WITHIN))
    assert power(between, 126, 0.5) < 0.8 < power(between, 128, 0.5)
    assert power(within, 33, 0.5) < 0.8 < power(within, 34, 0.5)


def test_a_visits_length_adds_up():
    keys = {"baseline": 60, "transfer": 1, "long_rest_every": 2, "duration": 100, "task": "none"}
    design = StudyDesign(conditions="sham", trials=4, rest=10, **keys)
    assert visit_seconds(design) == (60 + 5 * 100 + 5 * 10 + 120,) * 2


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_has_enough_power(name, command):
    result = command("study", EXAMPLES[name], "--plan")
    assert int(re.search(r"Power: (\d+) %", result.out)[1]) >= 80
    assert "task was not ours" in result.out


def test_a_hopeless_design_between_groups_is_set_beside_one_within_people(tmp_path, command):
    keys = {
        "conditions": None,
        "trials": 24,
        "duration": 90,
        "participants": 10,
        "primary": '"flight_time"',
    }
    file = write_study(
        tmp_path, **keys, contrast='"a, b"', tables='[groups]\na = "control"\nb = "sham"'
    )
    between, within = re.findall(r"Power: .*", command("study", file, "--plan").out)
    assert "Hopeless" in between and "Enough" in within
    assert list(tmp_path.iterdir()) == [file]
    assert command("study", file, "--plan", "--effect", "nan").status == 2
