import datetime
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.regulation.format1 import Format1Gains
from neurofb import InputError, load_profile, run
from neurofb.io.documents import save_profile

RELEASED = Path(__file__).parents[2] / "released"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_profile_saved_again_by_an_editor_is_the_same(sim_profile, tmp_path, encoding):
    text = "\n" + sim_profile.read_text(encoding="utf-8") + "\n"
    (tmp_path / "edited.json").write_text(text, encoding=encoding, newline="\r\n")
    save_profile(load_profile(tmp_path / "edited.json"), tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == sim_profile.read_bytes()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not valid JSON"),
        ("[" * 100_000, "not valid JSON"),
        ("[1]", "format_version"),
        ('{"format_version": 9}', "Upgrade"),
        ('{"format_version": 1}', "verdict is missing"),
    ],
    ids=["cut", "nested", "list", "newer", "bare"],
)
def test_what_is_no_profile_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "p.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_profile(tmp_path / "p.json")


@pytest.mark.slow
@settings(max_examples=120)
@given(
    route=st.lists(st.integers(0, 99), min_size=1, max_size=5),
    value=st.sampled_from([None, "x", -1, 0, 1e300, float("nan"), [], [1.0], [[1.0]], {}, True]),
)
def test_a_damaged_profile_is_refused_or_runs_safely(sim_profile, tmp_path_factory, route, value):
    content = node = json.loads(sim_profile.read_text(encoding="utf-8"))
    for choice in route:
        parent = node
        keys = list(parent) if isinstance(parent, dict) else range(len(parent))
        key = keys[choice % len(keys)]
        node = parent[key]
        if not (isinstance(node, dict | list) and node):
            break
    parent[key] = value
    folder = tmp_path_factory.mktemp("damaged")
    (folder / "p.json").write_text(json.dumps(content))
    try:
        session = run("sim:3", folder / "p.json", folder / "s", duration=2)
    except InputError:
        return
    assert ((session.steps["volume"] >= 0) & (session.steps["volume"] <= 1)).all()


def test_a_profile_is_never_overwritten(sim_profile):
    with pytest.raises(InputError, match="never overwritten"):
        save_profile(load_profile(sim_profile), sim_profile)


def test_profiles_can_be_compared_and_printed(sim_profile):
    profile, same = load_profile(sim_profile), load_profile(sim_profile)
    other = profile.model_copy(update={"decoder": profile.decoder.rescaled(1.0, 1.0)})
    assert profile == same != other
    assert len(repr(profile)) < 200 and len(repr(profile.decoder)) < 2000


def test_a_profile_of_format_1_is_saved_in_todays_format_and_keeps_its_gains(tmp_path):
    old = load_profile(RELEASED / "1/study/trial-001")
    assert (old.participant, old.date) == (None, None)
    save_profile(old, tmp_path / "p.json")
    assert json.loads((tmp_path / "p.json").read_text())["format_version"] == 3
    assert load_profile(tmp_path / "p.json") == old
    assert isinstance(old.gains, Format1Gains)


def test_another_person_or_a_later_day_is_warned_of(sim_profile):
    day = datetime.date(2026, 3, 1)
    profile = load_profile(sim_profile).model_copy(update={"participant": "P01", "date": day})
    assert profile.mismatches("P01", day) == profile.mismatches(None, None) == []
    person, date = profile.mismatches("P02", day + datetime.timedelta(1))
    assert "P01, not P02" in person and "2026-03-01" in date and "--from" in date


def test_edited_gains_are_refused_in_whole_sentences(tmp_path):
    stored = json.loads((RELEASED / "1/study/trial-001/profile.json").read_text())
    stored["gains"]["with_markers"]["K"] = [9.0 for _ in stored["gains"]["with_markers"]["K"]]
    (tmp_path / "p.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"valid profile: The certificate .*[^.]\. Name a file"):
        load_profile(tmp_path / "p.json")
