from PyQt5.QtWidgets import QComboBox, QDialog, QLineEdit

from neurofb import load_cohort
from neurofb.gui.overview import list_recordings
from neurofb.study.design import load_design
from tests.support.console import Operator
from tests.support.sessions import write_cohort
from tests.support.studies import write_study


def test_a_visit_is_set_aside_and_then_its_participant_withdrawn(qtbot, tmp_path, monkeypatch):
    file = write_study(tmp_path, participants=1, trials=2)
    keys = load_design(file).model_dump(exclude={"participants"})
    write_cohort(folder := tmp_path / "cohort-study", 1, lambda *_: {}, **keys)

    def answer(dialog):
        dialog.findChild(QLineEdit).setText("Loose cap")
        dialog.findChild(QComboBox).setCurrentIndex(0)
        return QDialog.Accepted

    monkeypatch.setattr(QDialog, "exec", answer)
    operator = Operator(qtbot, tmp_path)
    page = operator.console.page
    page.file.choose(str(file))
    assert not page.withdraw.isEnabled()
    qtbot.keyClicks(page.code, "P00")
    assert operator.sees("All visits are done")
    for said in ("Next is visit 1", "was withdrawn"):
        operator.press(page.withdraw)
        assert operator.sees(said)
    assert [note.event for note in load_cohort(folder).notes] == ["set aside", "withdrawn"]
    (cohort,) = list_recordings(page.state, everyone=True)
    assert not cohort.unfinished  # Nobody waits for someone who was withdrawn.
