"""Sessions and cohorts with chosen contents, written by the real recorder."""

import numpy as np

from calibration.state import Reading
from neurofb.io.documents import write_document
from neurofb.io.recorder import Recorder
from neurofb.io.session import LoopSettings, SessionInfo, load_session
from neurofb.study import visits
from neurofb.study.allocation import Allocation, CohortInfo
from neurofb.study.design import StudyDesign
from neurofb.study.folder import Answers, StudyInfo, lay_out, new_attempt
from neurofb.types import AuxChannel, Event, Step

SFREQ = 128
STARTED = "2025-03-01T10:00:00+01:00"
AWKWARD_CODE = "<b>=1+1/../x"


def write_session(
    folder, arousal=(50,) * 64, *, condition="control", volume=0.25, difficulty=None, events=(),
    latency=(), samples=None, ecg=None, profile=None, **info,
):  # fmt: skip
    """Write a step for each value of `arousal`, invalid where it is NaN. Events are in seconds."""
    outcome = info.pop("outcome", "complete")
    defaults = {
        "software": "neurofb 1.0.0",
        "kind": "feedback",
        "started": STARTED,
        "source": "Headset",
        "live": True,
        "sfreq": SFREQ,
        "ch_names": ("Fz", "Cz"),
        "settings": condition and LoopSettings(condition=condition, target=50),
        "loudness_db": -20,
        "sound": True,
    }
    if ecg is not None:
        defaults["aux"] = (AuxChannel("ECG", "ecg", "V"),)
    recorder = Recorder(folder, SessionInfo(**defaults | info), profile)
    rows = zip(*np.broadcast_arrays(arousal, volume, difficulty), strict=True)
    steps = [
        Step(k / 16, Reading(np.zeros(15), np.nan_to_num(value), not np.isnan(value)), *inputs)
        for k, (value, *inputs) in enumerate(rows, start=1)
    ]
    if samples is None:
        samples = np.random.default_rng(0).normal(0, 2e-5, (2, len(steps) * SFREQ // 16))
    timed = [Event(round(time * SFREQ), kind, text) for time, kind, text in events]
    recorder.write(samples.astype("float32"), timed, steps, aux=ecg)
    for step, seconds in zip(steps, latency, strict=False):
        recorder.write_series("latency", step.time, 1000 * seconds)
    recorder.close(outcome=outcome, underflows=2, warnings=info.get("warnings", ()))
    return load_session(folder)


def flight(seconds, *, missed=True):
    """The markers of a flight, as `events` for `write_session`."""
    ends = ["ring/miss"] * missed + ["trial/end"]
    markers = [(0, "trial/start"), (0, "ring/pass"), *((seconds, text) for text in ends)]
    return [(time, "marker", text) for time, text in markers]


def write_visit(
    folder,
    design,
    participant,
    contents,
    *,
    visit=1,
    group=None,
    replaced=(),
    started=STARTED,
    registered=False,
):
    """Write a finished visit. `contents(info, trial)` gives `answers` and a session's keywords."""
    place = {"participant": participant, "visit": visit, "group": group, "replaced": replaced}
    info = StudyInfo(started=started, seed=visit, design=design, **place)
    study = lay_out(folder, info)
    if registered:
        visits.store_visit(study)
    else:  # As before there was a register.
        folder.mkdir(parents=True)
        write_document(folder / "study.json", info)
    for number, trial in enumerate(study.trials):
        keywords = {
            "condition": trial.condition,
            "course": trial.course,
            "participant": participant,
            "blind": design.blind,
            "started": f"2025-03-{visit:02d}T10:{number:02d}:00+01:00",
        } | contents(info, trial)
        answers = keywords.pop("answers", None)
        session = write_session(new_attempt(study, trial), **keywords)
        if answers:
            write_document(session.folder / "answers.json", Answers(answers=answers))


def write_cohort(
    folder, n_people, contents, *, screened_out=0, fallback_for=(), registered=False, **keys
):
    """Write every visit of people P00, P01 and so on, who join the groups in turn."""
    design = StudyDesign(participants=n_people, **keys)
    (folder / "allocation").mkdir(parents=True)
    info = CohortInfo(started=STARTED, virtual=False, design=design)
    write_document(folder / "cohort.json", info)
    groups = list(design.groups) or [None]
    for number in range(n_people + screened_out):
        code, group = f"P{number:02d}", groups[number % len(groups)]
        place = {"group": group} if number < n_people else {"reason": "No gains."}
        record = Allocation(time=STARTED, participant=code, **place)
        write_document(folder / "allocation" / f"{number + 1:03d}.json", record)
        for visit in range(1, (design.visits or 1) + 1) if number < n_people else ():
            own = folder / f"sub-{code}" / f"visit-{visit}"
            replaced = ("control",) * (code in fallback_for)
            write_visit(
                own,
                design,
                code,
                contents,
                visit=visit,
                group=group,
                replaced=replaced,
                registered=registered,
            )
    return design
