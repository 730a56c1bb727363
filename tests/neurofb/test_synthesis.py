import argparse
import json
from typing import get_args

import numpy as np
import pytest
from numpy.testing import assert_allclose

from benchmarks.sensor_noise import record
from controllers import DesignError, simulate, synthesize
from controllers.certificate import Reach
from controllers.laws import LawName
from controllers.lmi import Form
from controllers.modes import Conditions
from neurofb.cli.main import main
from neurofb.cli.synthesis import synthesize_arguments
from neurofb.synthesis import load_gains
from sim import rodent
from sim.networks import random_network, resting_at, sample
from tests.support.networks import network_and_data, table_text

DATA = rodent.exact_data(np.random.default_rng(0))
TEXT = table_text(DATA)


@pytest.fixture
def command(tmp_path):
    """Run the command on a table's text, and return its exit status and the gains, if any."""

    def run(text, *options, law="integral", encoding="utf-8", constants=(0.9728, 0.3984)):
        table, out = tmp_path / "data.csv", tmp_path / "gains.json"
        table.write_text(text, encoding=encoding, newline="")
        required = f"--alpha {constants[0]} --threshold {constants[1]} --controller {law}".split()
        status = main(["synthesize", str(table), *required, "--out", str(out), *options])
        return status, json.loads(out.read_text(encoding="utf-8")) if out.exists() else None

    return run


@pytest.mark.parametrize("law", ["feedforward", "integral"])
def test_the_file_alone_is_enough_to_run_the_papers_laws(command, capsys, law):
    status, gains = command(TEXT, law=law)
    assert status == 0
    assert gains["certificate"]["reach"] == "global"
    assert "This holds for every r" in gains["certificate"]["statement"]
    assert "beyond the inputs that were tried" in " ".join(capsys.readouterr().out.split())
    K1, K2, u0 = (np.array(gains[name]) for name in ("K1", "K2", "u0"))
    x, xi, r = np.zeros(4), np.zeros(4), rodent.REFERENCE
    for _ in range(1500):
        u = u0 + (K1 @ x + K2 @ r if law == "feedforward" else K1 @ (x - r) + K2 @ xi)
        x, xi = rodent.NETWORK.step(x, u), xi + x - r
    assert_allclose(x, r, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT.replace(",", ";").replace(".", ","), "utf-8-sig"),
        (TEXT.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        ("Rat 7, second day\n\n" + TEXT.replace("\n", "\n\n", 5), "utf-8"),
        (TEXT.upper().replace("NEXT", " Next_"), "utf-8"),
        ("".join(",".join(line.split(",")[::-1]) + "\n" for line in TEXT.split()), "utf-8"),
        ("".join(f"{i or 'time'},{line}\n" for i, line in enumerate(TEXT.split())), "utf-8"),
        (table_text(DATA, "%.6g"), "utf-8"),
        (table_text(DATA, "%.6f"), "utf-8"),
    ],
    ids=["semicolons", "utf16", "title", "case", "order", "extra", "digits", "decimals"],
)
def test_tables_as_people_save_them_give_the_same_design(command, text, encoding):
    _, gains = command(text, encoding=encoding)
    K1 = synthesize(DATA).controller.K1
    assert_allclose(gains["K1"], K1, atol=0.01 * np.abs(K1).max())
    assert gains["certificate"]["exact_data"]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (TEXT.replace("next4", "y"), [], "lacks the column next4"),
        (TEXT.replace("u2", "u9"), [], "lacks the column u2"),
        (TEXT.replace("x2", "x1"), [], "two columns x1"),
        (TEXT.replace("x4", "x0"), [], "start at 1"),
        (TEXT.partition("\n")[2], [], "no header"),
        (TEXT + "1,2,3,4,5,oops,7,8,9,10,11,12,13\n", [], "line 252, column 'u2'"),
        (TEXT, ["--alpha", "0.5"], "Check alpha"),
        (TEXT, ["--reference", "1,2,3,99"], "r4 is 99"),
        (TEXT, ["--output", "x5"], "one of x1..x4"),
    ],
    ids=range(9),
)
def test_bad_input_is_status_2_with_the_cause(command, capsys, text, options, cause):
    assert command(text, *options) == (2, None)
    assert cause in capsys.readouterr().err


def test_poor_data_are_status_3_with_no_gains_but_a_proposal(command, capsys, tmp_path):
    poor = sample(rodent.NETWORK, np.random.default_rng(1), 250, inputs=(0, 10))
    assert command(table_text(poor), "--propose", str(tmp_path / "next.csv")) == (3, None)
    assert "node x3" in capsys.readouterr().err
    x, u = np.hsplit(np.genfromtxt(tmp_path / "next.csv", delimiter=",")[1:, :9], [4])
    assert command(table_text(poor.extended(x, u, rodent.NETWORK.step(x, u))))[0] == 0


def test_sensor_noise_is_warned_of_and_kept_with_the_gains(command, caplog, tmp_path):
    rng, r = np.random.default_rng(0), np.full(2, 0.5)
    network = resting_at(random_network(rng, 2, 2, radius=1.1), r, np.zeros(2))
    data = record(network, r, rng, sensor=1 / 60)
    status, gains = command(table_text(data, "%.7f"), constants=(0.7, 0.3))
    assert status == 0
    assert "sensor noise" in caplog.text
    assert "Sensor noise was found" in gains["certificate"]["statement"]
    design = load_gains(tmp_path / "gains.json")
    assert design.sensor_noise == "allowed for"
    assert_allclose(simulate(network, design.controller, [0, 1], r, n_steps=300).x[-1], r)


def test_gains_are_never_overwritten(command):
    _, first = command(TEXT)
    assert command(TEXT, law="feedforward") == (2, first)


def test_options_reach_the_design_and_the_statement_claims_no_more(command, tmp_path):
    text = table_text(network_and_data(0, 3, 2, disturbance=0.02)[1])
    options = "--reference .5,.5,.5 --output X1 --output 0,1,-1 --input-limits -1 1"
    _, gains = command(text, *options.split(), constants=(0.7, 0.3))
    statement = gains["certificate"]["statement"]
    assert "the chosen outputs" in statement
    assert "V <= " in statement
    assert "stated for r = (0.5, 0.5, 0.5)" in statement
    assert "noisy" in statement
    design = load_gains(tmp_path / "gains.json")
    assert design.controller.input_limits == (-1, 1)
    assert design.certificate.outputs.shape == (2, 3)


@pytest.mark.parametrize("law", ["feedforward", "integral"])
def test_a_tampered_file_is_rejected(command, tmp_path, law):
    _, gains = command(TEXT, law=law)
    path = tmp_path / "gains.json"
    assert load_gains(path).controller.K1.tolist() == gains["K1"]
    gains["K1"][0][0] += 5
    path.write_text(json.dumps(gains), encoding="utf-8")
    with pytest.raises(DesignError, match="does not hold"):
        load_gains(path)


def test_the_command_offers_the_choices_of_the_library():
    parser = argparse.ArgumentParser()
    synthesize_arguments(parser)
    offered = [set(action.choices) for action in parser._actions if action.choices]
    assert offered == [set(get_args(kind)) for kind in (LawName, Conditions, Reach, Form)]
