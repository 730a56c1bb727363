import inspect
import os
import subprocess
import sys

import pytest

import neurofb
from controllers import synthesize
from neurofb import Overrides, Setup, load_session
from neurofb.cli.main import COMMANDS, build_parser
from neurofb.tools.latency.measure import measure
from neurofb.tools.synthesize import synthesize_file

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


CALIBRATIONS = (neurofb.calibrate, neurofb.calibrate_decoder, neurofb.calibrate_protocol)
# command: what takes its options by their names, and those that the command reads itself
TAKERS = {
    "run": ((neurofb.run, Setup, Overrides), {"network"}),
    "replay": ((neurofb.replay, Setup, Overrides), set()),
    "calibrate": ((*CALIBRATIONS, Setup, Overrides), {"network", "no_task"}),
    "study": ((neurofb.run_study, Setup, Overrides), {"network", "plan", "effect", "example"}),
    "withdraw": ((neurofb.withdraw,), set()),
    "unblind": ((neurofb.unblind,), set()),
    "report": ((neurofb.write_report,), set()),
    "export": ((neurofb.export_bids,), set()),
    "latency": ((measure, Setup), {"json"}),
    "synthesize": ((synthesize_file, synthesize), set()),
}


@pytest.mark.parametrize("name", TAKERS)
def test_no_option_is_dropped_for_lack_of_a_parameter_of_its_name(name):
    functions, own = TAKERS[name]
    parser = build_parser(name)._subparsers._group_actions[0].choices[name]
    taken = {key for function in functions for key in inspect.signature(function).parameters}
    assert {action.dest for action in parser._actions} - taken == own | {"help"}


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


def test_a_tilde_is_the_home_folder_where_the_shell_leaves_it(
    command, sim_profile, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    result = command("run", "sim", "--profile", sim_profile, "--duration", 2, "--out=~/new/a b")
    assert result.status == 0
    assert (tmp_path / "home" / "new" / "a b" / "steps.tsv").exists()
    assert not (tmp_path / "~").exists()


@pytest.mark.parametrize(("extra", "cause"), [("session", "in quotes"), ("--dur=2", "--dur=2")])
def test_a_stray_argument_shows_the_usage_of_its_command(command, capsys, extra, cause):
    with pytest.raises(SystemExit, match="2"):
        command("run", "sim", "--profile", "p.json", "--out", "my", extra)
    complaint = capsys.readouterr().err
    assert complaint.startswith("usage: neurofb run") and cause in complaint


def short_run(profile, out, **how):
    arguments = ["run", "sim", "--profile", profile, "--duration", "2", "--out", out]
    return subprocess.run([sys.executable, "-m", "neurofb", *arguments], **how)


def test_a_name_that_the_terminal_cannot_show_is_escaped(sim_profile, tmp_path):
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = short_run(sim_profile, tmp_path / "Zoë", env=ascii_only, capture_output=True)
    assert result.returncode == 0 and rb"Zo\xeb" in result.stdout


def test_a_session_outlasts_the_reader_of_its_output(sim_profile, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    result = short_run(sim_profile, tmp_path / "s", env=buffered, stdout=writer, stderr=writer)
    os.close(writer)
    assert result.returncode == 0
    assert load_session(tmp_path / "s").duration == 2


def test_a_study_with_its_arguments_swapped_is_told_the_order(command):
    result = command("study", "sim:3", "study.toml", "--profile", "p.json", "--out", "s")
    assert result.status == 2 and "study study.toml sim:3" in result.err


@pytest.mark.parametrize("duration", ["-1", "nan"])
def test_the_simulated_headset_refuses_a_duration_without_meaning(command, duration):
    result = command("simulate", "--duration", duration)
    assert result.status == 2 and "duration" in result.err


INTERRUPTED_IN_A_FINALISER = """
import signal, sys, time
import neurofb.sources.lsl.discovery as discovery
from neurofb.cli.main import main

class Found:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def look(watcher, streams=discovery.StreamWatcher.streams):
    discovery.StreamWatcher.streams = streams
    Found()
    for _ in range(500):
        time.sleep(0.01)
    return streams(watcher)

signal.signal(signal.SIGINT, signal.default_int_handler)
discovery.StreamWatcher.streams = look
sys.exit(main(["streams"]))
"""


def test_a_ctrl_c_that_lands_in_a_finaliser_still_ends_the_command():
    result = subprocess.run(
        [sys.executable, "-c", INTERRUPTED_IN_A_FINALISER], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (1, "neurofb: Interrupted.\n")
