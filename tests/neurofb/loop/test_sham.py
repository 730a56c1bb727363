import json
import shutil

import numpy as np
import pytest
from scipy.signal import welch

import neurofb
from calibration.state import Reading
from neurofb.errors import InputError
from neurofb.io.documents import load_profile
from neurofb.io.session import Yoke
from neurofb.loop.sham import own_residuals
from tests.support.regulation import (
    RATE,
    Person,
    asking,
    fly,
    hard_course,
    law_for,
    typical_profile,
)


@pytest.fixture(scope="module")
def profile(sim_profile):
    return typical_profile(load_profile(sim_profile))


def volumes(profile, condition, person, laps=1, **choices):
    law = law_for(profile, condition, **choices)
    return fly(person, asking(law, profile), hard_course(laps))[1]


@pytest.mark.parametrize("real", ["control", "proportional"])
def test_the_sham_has_the_level_of_each_stage_and_the_spectrum_of_real_feedback(profile, real):
    profile = profile if real == "control" else profile.model_copy(update={"gains": None})
    both = np.array([volumes(profile, name, Person(noise=30), 15) for name in (real, "sham")])
    by_stage = both.reshape(2, 15, 3, -1)
    means = by_stage.mean(axis=(1, 3), keepdims=True)
    np.testing.assert_allclose(*means, atol=0.05)
    within = (by_stage - means).reshape(2, -1)
    frequencies, power = welch(within, RATE, nperseg=60 * RATE)
    for low, high in ((0.01, 0.1), (0.1, 0.3), (0.3, 1.0)):
        real_power, sham_power = power[:, (frequencies > low) & (frequencies <= high)].sum(axis=1)
        assert 0.6 < sham_power / real_power < 1.6
    assert abs(np.corrcoef(within)[0, 1]) < 0.25


def stage_means(volume):
    return volume.reshape(-1, 3, 30 * RATE).mean(axis=(0, 2))


def test_without_feed_forward_the_sham_still_rises_with_the_task(profile):
    real, sham = (
        stage_means(volumes(profile, name, Person(noise=30), 8, feedforward=False))
        for name in ("control", "sham")
    )
    assert real[2] - real[0] > 0.1
    np.testing.assert_allclose(sham, real, atol=0.05)


@pytest.mark.parametrize("feedforward", [True, False])
def test_the_sham_learns_the_days_level_from_the_persons_own_flights(profile, feedforward):
    person, seen = Person(effect=-25, offset=15, noise=30), []
    ask = asking(law_for(profile, "control", feedforward=feedforward), profile)
    real = fly(person, lambda y, *rest: seen.append(y) or ask(y, *rest), hard_course(1))[1]
    steps = {"arousal": np.array(seen), "volume": real, "difficulty": np.array(hard_course(1))}
    steps |= dict.fromkeys(("valid", "difficulty_known"), np.ones(len(real)))
    yoke = Yoke(session="own", residuals=own_residuals(profile, [steps], 90, seed=1), own=True)
    learnt, unlearnt = (
        volumes(profile, "sham", Person(), feedforward=feedforward, yoke=each)
        for each in (yoke, None)
    )
    gaps = [np.abs(stage_means(each) - stage_means(real)).max() for each in (learnt, unlearnt)]
    assert gaps[0] < 0.05 < 0.15 < gaps[1]
    assert np.std(learnt - real) > 0.04, "It must not be that flight's sound again."


def test_a_profile_without_gains_has_the_same_kind_of_sham(profile):
    def requests(residuals):
        plain = profile.model_copy(update={"gains": None, "residuals": residuals})
        return volumes(plain, "sham", Person())

    assert requests((30,)).mean() - requests((-30,)).mean() > 0.3


def test_a_live_sham_without_a_seed_draws_one_and_stores_it(sim_profile, tmp_path, monkeypatch):
    monkeypatch.setattr("neurofb.session.feedback.is_live", lambda _: True)
    first, second = (
        neurofb.run("sim:3", sim_profile, tmp_path / name, condition="sham", duration=8)
        for name in "ab"
    )
    assert 0 != first.info.settings.seed != second.info.settings.seed
    again = neurofb.replay(first, tmp_path / "again")
    np.testing.assert_array_equal(again.steps["volume"], first.steps["volume"])


def test_a_half_sham_stores_what_it_played_and_keeps_its_yoke(sim_profile, sim_session, tmp_path):
    options = {"condition": "half-sham", "duration": 8, "sham_mix": 0.25, "yoke": sim_session}
    played = neurofb.run("sim:3", sim_profile, tmp_path / "half", **options)
    assert played.info.settings.sham_mix == 0.5
    again = neurofb.replay(played, tmp_path / "again", condition="half-sham")
    np.testing.assert_array_equal(again.steps["volume"], played.steps["volume"])
    whole = neurofb.replay(played, tmp_path / "whole", condition="sham").info.settings
    assert (whole.yoke, whole.sham_mix) == (played.info.settings.yoke, 0)


def test_the_sham_depends_on_its_seed_and_not_on_the_eeg(profile):
    first = volumes(profile, "sham", Person(noise=30), seed=1)
    np.testing.assert_array_equal(first, volumes(profile, "sham", Person(offset=40), seed=1))
    assert np.abs(first - volumes(profile, "sham", Person(noise=30), seed=2)).max() > 0.05


def test_the_sham_mixes_in_the_given_share_of_real_feedback(profile):
    def requests(condition, **options):
        law = law_for(profile, condition, **options)
        tense = Reading(profile.decoder.reference(80), 80, True)
        return np.array([law.request(tense, 1.0, 0.3) for _ in range(200)])

    expected = 0.75 * requests("sham") + 0.25 * requests("control")
    np.testing.assert_allclose(requests("sham", sham_mix=0.25), expected)
    halves = (requests("sham", sham_of="proportional") + requests("proportional")) / 2
    np.testing.assert_allclose(requests("half-sham", sham_mix=0.1), halves)


def test_a_yoked_sham_plays_the_other_sessions_sound_and_replays_without_it(
    sim_profile, tmp_path, command
):
    real = neurofb.run("sim:3", sim_profile, tmp_path / "real", duration=30, target=35)
    volume = real.steps["volume"]
    options = ("--condition", "sham", "--yoke", real.folder, "--duration", 30, "--target", 35)
    result = command("run", "sim:4", "--profile", sim_profile, "--out", tmp_path / "sham", *options)
    assert result.status == 0, result.err
    shutil.rmtree(real.folder)
    sham = neurofb.load_session(tmp_path / "sham")
    assert sham.info.settings.yoke.session == "real"
    assert np.std(sham.steps["volume"] - volume) < 0.25 * volume.std()
    again = neurofb.replay(sham, tmp_path / "again")
    np.testing.assert_array_equal(again.steps["volume"], sham.steps["volume"])


def test_a_yoke_that_cannot_serve_is_refused(sim_profile, sim_session, tmp_path):
    short = neurofb.run("sim:3", sim_profile, tmp_path / "short", duration=2)
    for condition, yoke, reason in (
        ("control", sim_session, "Only a sham"),
        ("sham", short.folder, "needs 5 s"),
        ("sham", tmp_path / "none", "none"),
    ):
        with pytest.raises(InputError, match=reason):
            neurofb.run("sim:3", sim_profile, tmp_path / "out", condition=condition, yoke=yoke)
    assert not (tmp_path / "out").exists()


def test_a_sham_of_format_1_replays_with_its_recorded_volume(sim_session, tmp_path):
    """No sham would play this session's volume, which real feedback made."""
    folder = shutil.copytree(sim_session.folder, tmp_path / "old")
    info = json.loads((folder / "session.json").read_text("utf-8"))
    info["format_version"], info["settings"]["condition"] = 1, "sham"
    (folder / "session.json").write_text(json.dumps(info), "utf-8")
    for name in ("once", "twice"):
        again = neurofb.replay(folder, tmp_path / name)
        assert again.info.settings.condition == "sham"
        np.testing.assert_allclose(again.steps["volume"], sim_session.steps["volume"], atol=1e-5)
        folder = again.folder
