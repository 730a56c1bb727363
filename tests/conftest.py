import os
import signal
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from neurofb.cli.main import main
from neurofb.sources.lsl.config import use_private_loopback
from tests.support.fonts import lend_fonts
from tests.support.needs import missing

# Before anything imports pylsl or Qt. Each test process gets an LSL session of its own.
use_private_loopback()
os.environ["QT_QPA_PLATFORM"] = os.environ.get("NEUROFB_TEST_QT_PLATFORM", "offscreen")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# A job in the background ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
if os.name == "nt":
    lend_fonts()

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the slow and the live tests")


def pytest_collection_modifyitems(config, items):
    chosen = config.args_source == config.ArgsSource.ARGS or config.option.markexpr
    if not (config.option.slow or chosen):
        slow = [item for item in items if {"slow", "live"} & {m.name for m in item.iter_markers()}]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]


@pytest.fixture(scope="session")
def recordings():
    """The folder of real public EEG beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "recordings"
    if not folder.is_dir():
        missing("the public recordings are not in ../shared/recordings")
    return folder


@pytest.fixture(scope="session")
def sim_profile(tmp_path_factory):
    """The path of a profile, with gains, for virtual subject 3."""
    from neurofb import calibrate

    path = tmp_path_factory.mktemp("profile") / "p.json"
    calibrate("sim:3", path)
    return path


@pytest.fixture(scope="session")
def sim_session(sim_profile, tmp_path_factory):
    """Twenty seconds of control on virtual subject 3. Copy the folder before changing it."""
    from neurofb import run

    return run("sim:3", sim_profile, tmp_path_factory.mktemp("session"), duration=20)


@pytest.fixture
def command(capsys):
    """Run `neurofb ARGUMENTS` in this process, and return its status, out and err."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=status, out=out, err=err)

    return run
