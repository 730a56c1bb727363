from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from neurofb.gui.state import NOTES_FILE, PREFERENCES_FILE, ConsoleState
from neurofb.types import Setup
from tests.support.console import ODD

LAPTOP = Setup(device="Headphones", laptop_speakers=True)


def folder(code):
    return ConsoleState(root=Path("data"), participant=code).folder


def test_a_plain_code_names_its_folder():
    assert folder("P01") == Path("data", "sub-P01")


@given(st.text(min_size=1, max_size=100))
@example(ODD)
@example("..")
@example("C:\\x")
@example("é" * 100)
def test_any_code_gives_one_short_portable_name_of_its_own(code):
    name = folder(code).name
    assert folder(code).parent == Path("data")
    assert name.isascii() and len(name) < 64 and not name.endswith(".")
    assert not set(name) & set('<>:"/\\|?* \0')
    assert len({folder(code), folder(code + "/"), folder(code + "_")}) == 3


@pytest.fixture
def yesterday(tmp_path):
    """P01, calibrated and practised with headphones at -21 dB."""
    setup = Setup(device="Headphones", ring_scale=1.4, picture=True)
    state = ConsoleState(root=tmp_path / "data", participant="P01", source="lsl", setup=setup)
    state.comfortable_db, state.profile = -21.0, state.folder / "profile-1.json"
    state.remember()
    state.profile.touch()
    return state


def recalled(state, **changes):
    fields = {"participant": "P01", "source": "lsl", "setup": Setup(device="Headphones")}
    today = ConsoleState(**{"root": state.root} | fields | changes)
    today.recall()
    return today.comfortable_db, today.profile and today.profile.name, today.setup.ring_scale


def test_a_returning_participant_is_found_even_after_the_folder_has_moved(yesterday, tmp_path):
    assert yesterday.preferences().picture
    moved = yesterday.root.rename(tmp_path / "moved")
    assert recalled(yesterday, root=moved) == (-21, "profile-1.json", 1.4)


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({"participant": "P02"}, (None, None, 1)),
        ({"participant": "p01"}, (None, None, 1)),
        ({"source": "sim"}, (-21, None, 1)),
        ({"setup": Setup(device="Speakers")}, (None, "profile-1.json", 1.4)),
        (
            {"setup": Setup(device="Headphones", laptop_speakers=True)},
            (None, "profile-1.json", 1.4),
        ),
    ],
)
def test_only_what_holds_for_this_person_and_equipment_is_found(yesterday, changes, found):
    assert recalled(yesterday, **changes) == found


def test_the_equipment_is_kept_and_that_of_format_1_is_still_read(tmp_path):
    setup = Setup(stick="joystick", words=tmp_path / "de.toml", record=("Strap",), ring_scale=2)
    state = ConsoleState(root=tmp_path, participant="P01", setup=setup)
    state.remember()
    last = state.preferences()
    assert (last.stick, Path(last.words), last.record) == ("joystick", setup.words, ("Strap",))
    old = '{"format_version": 1, "laptop_speakers": true, "settings": "lab.toml"}'
    (tmp_path / PREFERENCES_FILE).write_text(old)
    last = state.preferences()
    assert last.laptop_speakers and last.task and str(last.settings) == "lab.toml"


def test_a_try_on_the_virtual_subject_leaves_the_person_their_profile(yesterday):
    replace(yesterday, source="sim", profile=yesterday.folder / "profile-2.json").remember()
    assert recalled(yesterday)[1] == "profile-1.json"


def test_a_folder_of_the_first_release_gives_its_newest_profile(yesterday):
    (yesterday.folder / NOTES_FILE).unlink()
    (yesterday.folder / "profile-2.json").touch()
    assert recalled(yesterday) == (None, "profile-2.json", 1)


def test_a_loudness_beyond_full_scale_in_the_file_is_never_taken(yesterday):
    notes = yesterday.folder / NOTES_FILE
    notes.write_text(notes.read_text().replace("-21", "21"))
    assert recalled(yesterday)[0] is None
    assert NOTES_FILE in yesterday.lacks(("participant",))
