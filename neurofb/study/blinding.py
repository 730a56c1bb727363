"""Whether a trial's condition may be shown, and the step that allows it."""

from pathlib import Path

from neurofb.errors import InputError
from neurofb.recording.documents import write_document
from neurofb.recording.session import Session
from neurofb.study.folder import UNBLINDED_FILE, Study, Unblinding, load_study, timestamp


def still_blind(session: Session) -> bool:
    """Tell whether a session was recorded blind and has not been unblinded since."""
    return session.info.blind and not (session.folder / UNBLINDED_FILE).exists()


def unblind(folder: str | Path, *, early: bool = False) -> Study:
    """Lift a study's blinding for good, and note when. An unfinished study needs `early`."""
    study = load_study(folder)
    if not study.info.design.blind:
        return study
    if study.blind and study.pending and not early:
        raise InputError(
            f"Only {len(study.done)} of the {len(study.trials)} trials are done, and unblinding "
            "cannot be undone. Finish the study first, or pass --early: the rest then runs openly."
        )
    note = study.unblinding or Unblinding(time=timestamp(), trials_done=len(study.done))
    # Each session gets a copy, which goes with it when it is moved. The study's comes first.
    sessions = [path for trial in study.trials for path in trial.sessions]
    for place in (study.folder, *sessions):
        if not (place / UNBLINDED_FILE).exists():
            write_document(place / UNBLINDED_FILE, note)
    return load_study(folder)
