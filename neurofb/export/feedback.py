"""A session's steps as a continuous BIDS recording beside its EEG."""

import gzip
import json

import numpy as np
from mne_bids import BIDSPath

from neurofb.export.naming import FEEDBACK_SUFFIX, SIDECAR_KEY, origin_of
from neurofb.recording.session import Session
from neurofb.spectral.reading import STATE_NAMES, STEPS_PER_SECOND

_COLUMNS = {
    "arousal": "Decoded arousal in percent: 25 in the calibration's easy blocks, 75 in its hard.",
    "volume": "The heartbeat's volume as delivered, 0 to 1.",
    "difficulty": "The task's difficulty, 0 to 1; 0 while difficulty_known is 0.",
    "difficulty_known": "1 once the task has announced a difficulty.",
    "valid": "0 where the window held an artifact or lost samples, and arousal was held.",
    **dict.fromkeys(STATE_NAMES, "One of the 15 smoothed spectral features, 0 to 1."),
}


def write_feedback(session: Session, eeg: BIDSPath) -> None:
    # A calibration has no decoder yet, so its arousal and states mean nothing.
    decoded = session.info.settings is not None
    names = [name for name in _COLUMNS if decoded or name not in ("arousal", *STATE_NAMES)]
    stem = eeg.directory / f"{eeg.basename.partition('_eeg')[0]}{FEEDBACK_SUFFIX}"
    with gzip.open(stem.with_suffix(".tsv.gz"), "xb") as file:
        table = np.column_stack([session.steps[name] for name in names])
        np.savetxt(file, table, fmt="%.10g", delimiter="\t")
    sidecar = {
        "SamplingFrequency": STEPS_PER_SECOND,
        "StartTime": 1 / STEPS_PER_SECOND,
        "Columns": names,
        **{name: {"Description": _COLUMNS[name]} for name in names},
        # Here, since the BIDS validator allows no keys of one's own in the EEG's sidecar.
        SIDECAR_KEY: origin_of(session),
    }
    stem.with_suffix(".json").write_text(json.dumps(sidecar, indent=4) + "\n", encoding="utf-8")
