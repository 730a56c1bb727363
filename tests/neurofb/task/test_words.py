import pytest

from neurofb import Setup, calibrate_protocol, run
from neurofb.errors import InputError
from neurofb.task.words import card, during, load_words, words_for


def written(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "words.toml").write_text(text, encoding=encoding)
    return path


def said(screen):
    return " ".join((screen.heading, *screen.lines))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_replaces_its_words_and_leaves_the_others(tmp_path, encoding):
    path = written(tmp_path, 'Flight = "{total}回中{number}回目"\nmiss-ends = "終了 %s"', encoding)
    screen = card(words_for(Setup(task=True, words=path), None), "flight", number=2, total=6)
    assert screen.heading == "6回中2回目"
    assert "終了 %s" in screen.lines and "calm yourself" in screen.lines[-1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('fligth = "Vol"', "Did you mean flight"),
        ('flight = "Vol {numéro}"', "{numéro}, which cannot be filled in"),
        ('flight = "{number.__class__}"', "cannot be filled in"),
        ("best = 3", "must be a text"),
        ('best = " "', "must be a text"),
        ('heard_real = "No sound"', "tell apart"),
    ],
)
def test_a_mistake_in_the_file_is_named_before_anything_runs(sim_profile, tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        run("sim:3", sim_profile, tmp_path / "s", setup=Setup(words=written(tmp_path, text)))
    assert not (tmp_path / "s").exists()


def test_the_opening_card_says_what_a_miss_costs_and_a_baseline_only_to_sit_still():
    words = words_for(Setup(task=True, stick="joystick", push_to_climb=True), None)
    assert "ends the flight" in said(card(words, "flight", number=1, total=2))
    assert "back to zero" in said(card(words, "calibration"))
    assert "Push the stick to climb" in said(card(words, "calibration"))
    assert card(words, "baseline").lines == (load_words(None)["sit_still"],)
    assert during(words, "baseline").form == "cross"


def test_without_the_task_every_part_has_words_of_its_own_and_none_is_of_flying(tmp_path):
    profile = calibrate_protocol("sim:3", "alpha", tmp_path / "p.json")
    words = words_for(Setup(picture=True), profile)
    names = ("baseline", "round", "round_without_feedback")
    cards = [card(words, name, number=1, total=2) for name in (*names, "break", "welcome")]
    screens = [*cards, *(during(words, name) for name in names)]
    assert len(set(screens)) == len(screens) and all(screen.lines for screen in screens)
    assert "stronger" in said(cards[1])
    assert not any(word in said(each) for each in screens for word in ("light", "ring ", "calm"))
