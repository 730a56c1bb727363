import contextlib
from importlib.resources import files

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from neurofb.errors import InputError
from neurofb.io.settings import MarkerMap, load_marker_map
from neurofb.markers import course_stages
from neurofb.task.flight import Flight

EXAMPLE = files("neurofb.io") / "example.toml"


def load(folder, text, encoding="utf-8"):
    (folder / "lab.toml").write_bytes(text.encode(encoding))
    return load_marker_map(folder / "lab.toml")


@pytest.mark.parametrize("course", ["easy", "hard"])
def test_the_example_gives_each_published_size_the_difficulty_of_its_stage(course):
    translate, stages = load_marker_map(EXAMPLE), course_stages(course)
    flight = Flight(stages, restart=False, seed=0)
    for number, stage in zip((1, 16, 31), stages, strict=True):
        for size in (f"{flight.ring(number).size:g}", int(flight.ring(number).size)):
            expected = ("ring/pass", f"difficulty/{stage.difficulty:g}")
            assert translate(f"RingPassed_Size_{size}_Cond_2") == expected


def test_a_marker_without_a_rule_means_nothing():
    translate = load_marker_map(EXAMPLE)
    assert translate("Fixation") == ()
    assert translate("RingPassed_Size_300_Cond_1") == ("ring/pass",)


def test_only_the_star_is_special():
    translate = MarkerMap({"S[1]?": ["trial/start"], "S 2": ["trial/end"]})
    assert translate("s[1]?") == ("trial/start",)
    assert translate("S1x") == ()
    assert translate("S  2") == ("trial/end",)


def test_all_rules_apply_but_only_the_first_difficulty():
    rules = {
        "hard": ["difficulty/1", "ring/pass"],
        "*": ["difficulty/0", "ring/pass", "trial/start"],
    }
    assert MarkerMap(rules)("hard") == ("difficulty/1", "ring/pass", "trial/start")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_encoding_newlines_letter_case_and_decimal_comma_change_nothing(tmp_path, encoding):
    text = (
        '\r\n[Markers]\r\n"Größe_1"\xa0= ["Ring/Pass", "DIFFICULTY / 0,50"]\r\n7 = "trial/end"\r\n'
    )
    translate = load(tmp_path, text, encoding)
    assert translate("Größe_1") == ("ring/pass", "difficulty/0.5")
    assert translate("7") == ("trial/end",)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[marker]\na = "ring/pass"', r"maps no markers \(it holds 'marker'\)"),
        ("markers = 3", "markers must be a table"),
        ('[markers]\na = "ring/passed"', "'a' is mapped to 'ring/passed'.*Did you mean ring/pass"),
        ('[markers]\na = "difficulty/75"', "from 0 to 1"),
        ("[markers]\na = 0.5", "'a' is mapped to 0.5"),
        ('[markers]\nSize_14.4 = "ring/pass"', "dot in quotes"),
        ('[markers]\na = "ring/pass"\nA = "ring/miss"', "'A' comes twice"),
        ("[markers]\na = “ring/pass”", "line 2.*straight quotes"),
        ("[markers]\na = ring/pass", 'line 2.*text in "quotes"'),
    ],
)
def test_a_mistake_is_named_with_its_remedy(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        load(tmp_path, text)


@settings(max_examples=150)
@given(st.integers(0, 900), st.integers(0, 20), st.text('[]{}"=.,*\n\\#1eé ', max_size=6))
def test_a_damaged_file_is_read_or_refused_without_a_crash(tmp_path_factory, start, cut, junk):
    text = EXAMPLE.read_text()
    with contextlib.suppress(InputError):
        translate = load(tmp_path_factory.getbasetemp(), text[:start] + junk + text[start + cut :])
        meanings = translate("RingPassed_Size_30_Cond_1")
        assert all(meaning.startswith(("ring/", "trial/", "difficulty/")) for meaning in meanings)


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a." * 40_000 + "b = 1", "100 dots"),
        (f"[{'a.' * 40_000}b]", "100 dots"),
        ("#" * 300_000, "0.2 MB"),
    ],
    ids=["key", "table", "size"],
)
def test_settings_beyond_a_limit_are_refused_before_they_are_parsed(tmp_path, text, limit):
    (tmp_path / "a.toml").write_text(text, encoding="ascii")
    with pytest.raises(InputError, match=limit):
        load_marker_map(tmp_path / "a.toml")
