from dataclasses import replace

import numpy as np
import pytest

from benchmarks.calibration import record_subject
from calibration.excitation import ExcitationLaw, InterimAnalysis
from calibration.fit import fit_decoder_profile, fit_profile
from calibration.plan import make_plan
from calibration.profile import Profile
from calibration.recording import labelled_blocks
from neurofb.errors import InputError
from sim.subject import VirtualSubject

SFREQ = 128
PLAN = make_plan(0, 7)


@pytest.fixture(scope="module")
def data():
    subject = VirtualSubject(1, gain=55, auc=0.92, sfreq=SFREQ, n_channels=6)
    source = SFREQ, subject.ch_names
    law = ExcitationLaw(PLAN, *source, consult=InterimAnalysis(PLAN, *source, "tangent").observe)
    return record_subject(subject, PLAN, law)


def fit(data, seconds=None, **options):
    if seconds is not None:
        data = replace(data, samples=data.samples[:, : seconds * SFREQ], plan=PLAN)
    return fit_profile(data, paper=False, **options)


def test_raw_eeg_with_a_gap_gives_gains_that_survive_json(data):
    samples = data.samples.copy()
    samples[:, 190 * SFREQ : 215 * SFREQ] = np.nan
    hard = PLAN.blocks[1]
    profile = fit(replace(data, samples=samples), best=(hard.start + 10, hard.stop))
    verdict = profile.verdict
    assert profile.gains is not None and not verdict.warnings
    assert verdict.effect.size == pytest.approx(-55, rel=0.35)
    assert verdict.reachable == pytest.approx((20, 75), abs=18)
    assert {"Decoder", "Sound", "Length", "Reach", "Certificate"} <= set(dict(verdict.findings()))
    assert profile.best_target == pytest.approx(75, abs=15)
    assert Profile.model_validate_json(profile.model_dump_json()) == profile


def test_a_refusal_after_many_gaps_names_the_lost_share(data):
    samples = data.samples[:, : 256 * SFREQ].copy()
    samples[:, :: 4 * SFREQ] = np.nan
    verdict = fit(replace(data, samples=samples)).verdict
    assert "25 % of the steps were lost to gaps" in verdict.refusal
    assert "receiver" in verdict.next_step and "heartbeat" not in verdict.next_step


def test_a_calibration_cut_short_keeps_its_decoder_and_says_what_is_missing(data):
    profile = fit(data, 200)
    assert profile.gains is None
    assert "valid EEG from the blocks with sound" in profile.verdict.refusal


def test_without_a_hard_block_there_is_nothing_to_fit(data):
    with pytest.raises(InputError, match="ended after 20 s"):
        fit(data, 20)


def test_the_best_stretch_must_hold_eeg(data):
    with pytest.raises(InputError, match="best stretch"):
        fit(data, 70, best=(500, 520))


def test_noise_gets_no_gains(data):
    noise = 1e-5 * np.random.default_rng(0).standard_normal(data.samples.shape)
    profile = fit(replace(data, samples=noise), 200)
    assert profile.gains is None
    assert "chance" in profile.verdict.refusal


def test_nobody_flew(data):
    stick = np.zeros(len(data.volume))
    stick[: 16 * 20 : 2] = 1
    assert "Nobody flew" in fit(replace(data, stick=stick), 200).verdict.refusal


def test_a_decoder_from_recordings_carries_its_caveat(data):
    blocks = labelled_blocks(data.samples, SFREQ, PLAN)[:2]
    profile = fit_decoder_profile(blocks, SFREQ, data.ch_names, loudness_db=-20)
    assert profile.gains is None and profile.verdict.refusal is None
    assert "separate recordings" in " ".join(profile.verdict.lines())
    assert profile.person.noise.white > 5
