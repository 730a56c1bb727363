import subprocess
import sys

import pytest

from neurofb.cli.main import COMMANDS

HELP_WITHOUT_HEAVY_IMPORTS = """
import contextlib, sys
from neurofb.cli.main import COMMANDS, main

for arguments in [[], *([name] for name in COMMANDS)]:
    with contextlib.suppress(SystemExit):
        main([*arguments, "--help"])
sys.exit(", ".join({"cvxpy", "mne", "scipy", "PyQt5", "pylsl"} & set(sys.modules)) or 0)
"""


def test_every_help_answers_without_the_heavy_libraries():
    result = subprocess.run(
        [sys.executable, "-c", HELP_WITHOUT_HEAVY_IMPORTS], capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("usage: neurofb") == len(COMMANDS) + 1


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--duration", "-1", "duration"),
        ("--duration", "nan", "duration"),
        ("--target", "150", "target"),
        ("--ceiling", "2", "ceiling"),
        ("--loudness-db", "6", "loudness"),
        ("--seed", "-1", "seed"),
        ("--sfreq", "100", "virtual subject"),
        ("--settings", "nowhere.toml", "nowhere.toml"),
        ("--profile", "nowhere.json", "nowhere.json"),
    ],
)
def test_a_wrong_option_is_named_and_leaves_nothing(
    command, sim_profile, tmp_path, option, value, cause
):
    result = command("run", "sim", "--profile", sim_profile, "--out", tmp_path / "s", option, value)
    assert result.status == 2 and cause in result.err
    assert not (tmp_path / "s").exists()


def test_a_session_is_never_overwritten(command, sim_session, sim_profile):
    before = (sim_session.folder / "steps.tsv").read_bytes()
    result = command("run", "sim", "--profile", sim_profile, "--out", sim_session.folder)
    assert result.status == 2 and "never overwritten" in result.err
    assert (sim_session.folder / "steps.tsv").read_bytes() == before


def test_a_recording_needs_a_profile(command, sim_session, tmp_path):
    result = command("replay", sim_session.folder / "raw.vhdr", "--out", tmp_path / "r")
    assert result.status == 2 and "--profile" in result.err
