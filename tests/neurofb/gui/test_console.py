import shutil

import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QFocusEvent
from PyQt5.QtWidgets import QFileDialog, QMessageBox

import neurofb
from calibration.advice import _refused
from calibration.verdict import Refusal
from neurofb import load_study, run_study
from neurofb.figures import CAPTION
from neurofb.gui import work
from neurofb.gui.overview import list_recordings
from neurofb.gui.pages.page import in_console_words
from neurofb.gui.state import ConsoleState, Preferences
from neurofb.gui.work import SourceList
from neurofb.io.session import load_session
from neurofb.session.calibration_fit import command as command_line
from neurofb.sources.lsl.streams import open_outlet
from neurofb.study.design import load_design
from tests.support.console import ODD, Operator, texts
from tests.support.headset import Headset, microvolts
from tests.support.studies import Watcher, write_study


@pytest.fixture
def operator(qtbot, tmp_path):
    """With a participant, the virtual subject and no sound."""
    operator = Operator(qtbot, tmp_path)
    console = operator.console
    qtbot.keyClicks(console.page.code, ODD)
    console.pages[1].streams.setCurrentRow(1)
    return operator


def load(operator, monkeypatch, path):
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(path), ""))
    page = operator.turn_to("Calibration")
    operator.press(page.load)
    operator.wait(lambda: not page.busy)
    return page


def test_a_step_that_is_not_due_says_what_comes_first(qtbot, tmp_path):
    operator = Operator(qtbot, tmp_path)
    page = operator.turn_to("Study")
    assert operator.sees("Enter a participant code in step 1 first")
    assert not page.start_session.isEnabled()


def test_no_sound_is_played_to_someone_whose_maximum_is_not_set(operator):
    operator.console.pages[1].device.addItem("Headphones", "Headphones")
    operator.console.pages[1].device.setCurrentText("Headphones")
    assert not operator.turn_to("Calibration").start.isEnabled()
    assert operator.sees("comfortable maximum loudness in step 4")


def test_loudness_and_profile_do_not_pass_to_the_next_participant(qtbot, operator, tmp_path):
    operator.state.comfortable_db, operator.state.profile = -6.0, tmp_path
    qtbot.keyClicks(operator.turn_to("Participant").code, "2")
    assert operator.state.comfortable_db is operator.state.profile is None
    assert operator.turn_to("Loudness").level.text() == "−45 dB"


def test_a_code_that_differs_only_in_case_is_refused(qtbot, tmp_path):
    (tmp_path / "sub-P01").mkdir()
    operator = Operator(qtbot, tmp_path)
    qtbot.keyClicks(operator.console.page.code, "p01")
    assert operator.sees("differs from 'P01' only in case") and not operator.console.page.done
    operator.console.pages[1].streams.setCurrentRow(1)
    assert not operator.turn_to("Calibration").start.isEnabled()
    assert [path.name for path in tmp_path.iterdir()] == ["sub-P01"]


def test_every_page_fits_a_laptop_at_150_percent_without_scrolling(operator):
    operator.console.resize(1280, 640)
    operator.console.pages[5].caption.setText(CAPTION)
    for page in operator.console.pages:
        page.begin = lambda: None
        operator.turn_to(page.name)
        operator.qtbot.wait(1)
        room = page.parentWidget().size()
        assert page.width() <= room.width() and page.height() <= room.height(), page.name
    assert (operator.console.width(), operator.console.height()) == (1280, 640)


@pytest.mark.live
def test_a_board_needs_no_bridge(qtbot, operator):
    pytest.importorskip("brainflow")
    page = operator.turn_to("Equipment")
    operator.wait(lambda: not page.busy)
    operator.pick(page.streams, "BrainFlow")
    assert not page.done
    page.board.setCurrentText("cyton")
    qtbot.keyClicks(page.connection, "COM3")
    assert operator.state.source == "brainflow:cyton,port=COM3"
    page.board.setCurrentText("synthetic")
    assert operator.state.source == "brainflow:synthetic"
    electrodes = operator.turn_to("Electrodes")
    operator.wait(electrodes.table.rowCount)


@pytest.mark.slow
def test_a_classic_protocol_gives_a_profile_without_a_target(operator):
    page = operator.turn_to("Calibration")
    page.method.setCurrentIndex(page.method.findData("alpha"))
    operator.press(page.start)
    operator.finish()
    assert page.done and not page.short.isVisible() and not operator.sees("flies")
    page = operator.turn_to("Study")
    assert page.condition.currentData() == "proportional" and not page.target.isVisible()
    assert operator.sees("make the feedback stronger") and not operator.sees("calm")


@pytest.mark.parametrize(
    ("comfortable", "given"), [(None, {}), (-6.0, {}), (-42.0, {"loudness_db": -42.0})]
)
def test_only_a_lower_maximum_overrules_an_earlier_loudness_and_a_refit_takes_none(
    monkeypatch, sim_profile, tmp_path, comfortable, given
):
    calls = []
    monkeypatch.setattr(neurofb, "calibrate", lambda *_, **keywords: calls.append(keywords))
    monkeypatch.setattr(work, "read_profile", lambda *_: None)
    state = ConsoleState(root=tmp_path, participant="P01", source="lsl", comfortable_db=comfortable)
    work.calibrate(state, None, {"earlier": sim_profile})
    work.calibrate(state, None, {}, sim_profile.with_suffix(".calibration"))
    short, refit = ({key: call[key] for key in call.keys() & {"loudness_db"}} for call in calls)
    assert (short, refit) == (given, {})
    assert [call["participant"] for call in calls] == ["P01", "P01"]


def test_a_study_file_fixes_the_view_and_the_input_of_practice_and_calibration(tmp_path):
    file = write_study(tmp_path, view='"side"', stick='"mouse"')
    setup = ConsoleState(root=tmp_path, participant="P01", study_file=file).participants_setup()
    assert (setup.view, setup.stick) == ("side", "mouse")


def test_a_refusal_that_a_prior_would_mend_names_the_button_and_no_command():
    again = command_line("p.calibration", "--prior", "typical", "--out", "p-prior.json")
    said = "\n".join(map(in_console_words, _refused(Refusal("no response"), None, again).values()))
    assert "press “Fit a kept recording”, and pick p.calibration." in said
    assert not any(word in said for word in ("neurofb", "--", "command"))


def test_of_two_headsets_none_is_chosen_and_a_late_strap_is_ticked_again(qtbot, tmp_path):
    page = Operator(qtbot, tmp_path).console.pages[1]
    page._restore(Preferences(record=("Strap",), picture=True))
    two = {"lsl:A": "A", "lsl:B": "B"}
    page._show_sources(SourceList(two, None, {}, []))
    assert "not found now: Strap" in page.missing.text()
    page.streams.focusInEvent(QFocusEvent(QFocusEvent.FocusIn, Qt.TabFocusReason))
    page._show_sources(SourceList(two, None, {"Strap": "a strap"}, []))
    assert page.state.source == ""
    assert page.state.setup.record == ("Strap",) and page.state.setup.picture


def test_a_file_that_is_no_profile_is_refused_in_words(operator, monkeypatch, tmp_path):
    (tmp_path / "notes.json").write_text("<b>not a profile")
    page = load(operator, monkeypatch, tmp_path / "notes.json")
    assert "notes.json" in page.status.text() and "Traceback" not in page.status.text()
    assert not page.done


@pytest.mark.slow
def test_a_blinded_study_runs_within_the_maximum_and_is_unblinded_only_on_request(
    operator, monkeypatch, sim_profile, tmp_path
):
    file = tmp_path / "pilot study.toml"
    file.write_text(
        f"title = '{ODD}'\nconditions = ['control', 'sham']\n"
        "trials = 2\nduration = 4\nrest = 1\nblind = true"
    )
    operator.state.comfortable_db = -42.0
    assert load(operator, monkeypatch, sim_profile).done
    operator.turn_to("Participant").file.choose(str(file))
    page = operator.turn_to("Study")
    operator.press(page.start_study)
    operator.finish()
    assert operator.sees("2 of 2 runs done")
    assert "condition: hidden" in texts(operator.console.live)
    folder = operator.state.study_folder(load_design(file))
    assert {load_session(t.folder).info.loudness_db for t in load_study(folder).done} == {-42}

    page = operator.turn_to("Report")
    for answer, blind in ((QMessageBox.Cancel, True), (QMessageBox.Yes, False)):
        monkeypatch.setattr(QMessageBox, "exec", lambda _, answer=answer: answer)
        operator.press(page.unblind)
        operator.finish()
        assert load_study(folder).blind is blind
    assert page.list.item(0).text().endswith(f"{ODD}, visit 1: 2 of 2 runs done, unblinded")


def test_an_unfinished_study_is_unblinded_only_after_a_second_confirmation(
    operator, monkeypatch, sim_profile, tmp_path
):
    file, folder = write_study(tmp_path, blind="true"), operator.state.folder / "study"
    run_study(file, "sim:3", sim_profile, folder, operator=Watcher("Rest before trial 2"))

    def confirm(box):
        assert not box.button(QMessageBox.Yes).isEnabled()
        box.checkBox().click()
        assert box.button(QMessageBox.Yes).isEnabled()
        return QMessageBox.Yes

    monkeypatch.setattr(QMessageBox, "exec", confirm)
    operator.press(operator.turn_to("Report").unblind)
    operator.finish()
    assert load_study(folder).unblinding.trials_done == 1


def test_a_damaged_session_is_listed_with_its_cause(operator, sim_session):
    for name in ("session-1", "session-2"):
        shutil.copytree(sim_session.folder, operator.state.folder / name)
    (operator.state.folder / "session-1" / "session.json").write_text("{")
    damaged, whole = list_recordings(operator.state, everyone=False)
    assert "session.json" in damaged.description
    assert whole.description == "Session: Regulated feedback, 20 s, complete"


@pytest.mark.live
def test_electrodes_of_a_stream_with_odd_names_and_a_dead_channel(qtbot, operator):
    strap = open_outlet("Chest strap", "ECG", ["ECG"], 130.0, "float32", "microvolts")
    values = microvolts(90) * [[0], [1], [1], [1]]
    with Headset(values, name=ODD, labels=[ODD, "left", "right", "top"]):
        operator.console.pages[1].streams.clearSelection()
        equipment = operator.turn_to("Equipment")
        operator.wait(lambda: not equipment.busy)
        assert operator.state.source == f"lsl:{ODD}"  # The only one, so nobody has to choose it.
        operator.pick(equipment.further, "Chest strap").setCheckState(Qt.Checked)
        assert operator.state.setup.record == ("Chest strap",)
        del strap
        page = operator.turn_to("Electrodes")
        operator.wait(lambda: operator.sees("3 of 4 channels are good"))
    assert page.table.item(0, 0).text() == ODD
    assert page.table.item(0, 3).text().startswith("✕")
    size = operator.console.minimumSizeHint()
    assert size.width() <= 1280 and size.height() <= 640


def test_without_a_display_the_command_names_the_headless_ones(command, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nonsense")
    result = command("console")
    assert result.status == 2 and "neurofb check, calibrate" in result.err
