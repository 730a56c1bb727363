"""The EEG and the profile that a measurement runs on."""

import numpy as np

from calibration.profile import Profile
from neurofb.fitting import fit_decoder_profile
from neurofb.latency.messages import Tape
from neurofb.spectral.training import LabelledBlock
from sim.subject import VirtualSubject

_BLOCK_SECONDS = 15


def prepare(n_channels: int, sfreq: float, loudness_db: float) -> tuple[Tape, Profile]:
    """Train a decoder on a virtual subject, and keep its last block of EEG to stream."""
    subject = VirtualSubject(n_channels=n_channels, sfreq=sfreq, artifact_interval=None)
    n_samples = round(_BLOCK_SECONDS * sfreq)
    blocks = [
        LabelledBlock(subject.advance(n_samples, 0.0, float(hard)).astype(np.float32), hard)
        for hard in (False, True, False, True)
    ]
    ch_names = tuple(subject.ch_names)
    profile = fit_decoder_profile(
        blocks, sfreq, ch_names, features="power", loudness_db=loudness_db
    )
    return Tape(blocks[-1].samples, sfreq, ch_names), profile
