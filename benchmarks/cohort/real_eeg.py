"""Whether the volume sticks at a limit on real EEG: python -m benchmarks.cohort.real_eeg

Each of SAM 40's people gets a decoder from two trials, and the gains of the built-in prior for
that decoder's noise. The held-out trial, rest and then the task, is replayed five times through the
law without markers. Recorded EEG does not respond, so nothing but the law can free the volume.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.cohort.subjects import LOUD, OFFSET, QUIET
from benchmarks.decoder import workload
from calibration.fit import fit_decoder_profile
from calibration.prior import TYPICAL
from controllers.regulation.control_synthesis import design_control
from controllers.regulation.law import Regulator
from controllers.regulation.model import PersonModel
from neurofb.loop.loop import limit
from tests.support.eeg import decode

_REPEATS = 5
_OFFSETS = (-OFFSET, 0.0, OFFSET)
_SCORES = (-1.5, -0.5, 0.5, 1.5)


def time_at_limits(case: workload.Case) -> np.ndarray:
    """Return the shares above `LOUD` and below `QUIET`, shape (with band or not, offsets, 2)."""
    profile = fit_decoder_profile(case.train, case.sfreq, case.ch_names, loudness_db=-20)
    decoder, person = profile.decoder, profile.person

    def believed(score: float) -> PersonModel:
        effect = TYPICAL.effect + score * TYPICAL.deviation
        return replace(person, sound=replace(person.sound, effect=effect))

    gains = design_control(believed(0), list(map(believed, _SCORES)), decoder.phi).gains
    traces = [decode(decoder, block.samples, case.sfreq) for block in case.test]
    states = [
        state if valid else None
        for trace in traces * _REPEATS
        for state, valid in zip(trace.states, trace.valid, strict=True)
    ]
    shares = []
    for each in (gains, replace(gains, headroom=None)):
        for offset in _OFFSETS:
            law = Regulator(each, decoder.reference(50 - offset), target=50, ceiling=1.0)
            volumes = [0.0]
            for state in states:
                volumes.append(limit(law.step(state, None), volumes[-1], 1.0))
            shares.append((np.mean(np.array(volumes) > LOUD), np.mean(np.array(volumes) < QUIET)))
    return np.reshape(shares, (2, len(_OFFSETS), 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    folder = parser.parse_args().shared / "workload"
    cases = (
        workload.sam40(folder, setting, person)
        for setting in workload.SAM40_SETTINGS
        for person in range(1, 21)
    )
    shares = 100 * np.array([time_at_limits(case) for case in cases])
    print("| Law | Reading | Above 0.9: median, worst | Below 0.05 | Cases beyond 35 % |")
    print("|---|---|---|---|---|")
    for index, law in enumerate(("with the band", "without")):
        for offset, both in zip(_OFFSETS, shares[:, index].swapaxes(0, 1), strict=True):
            cells = (f"{np.median(each):.0f} %, {each.max():.0f} %" for each in both.T)
            beyond = f"{np.sum(both.max(axis=1) > 35)} of {len(both)}"
            print(f"| {law} | {offset:+.0f} | {' | '.join(cells)} | {beyond} |")


if __name__ == "__main__":
    main()
