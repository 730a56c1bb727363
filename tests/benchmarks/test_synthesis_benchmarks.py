from dataclasses import replace

import numpy as np

from benchmarks import certificates, one_batch, paper_departures, synthesis_speed
from controllers import synthesize
from tests.support.networks import network_and_data


def test_certified_gains_work_on_small_random_networks():
    results = [certificates.try_network((0, number), largest=4)[1] for number in range(15)]
    assert not any("failed" in outcome for result in results for outcome in result.values())
    assert sum(result["exact"] != ["refused"] for result in results) >= 13
    assert sum(result["noisy"] != ["refused"] for result in results) >= 8


def test_wrong_gains_would_count_as_failed():
    network, data = network_and_data(0, 2, 2)
    design = synthesize(data, "feedforward")
    wrong = replace(design, controller=replace(design.controller, u0=design.controller.u0 + 0.01))
    assert not certificates.regulates(wrong, network, np.full(2, 0.5), np.random.default_rng(0))


def test_one_batch_is_enough_if_the_weak_inputs_are_large():
    experiment, rng = one_batch.EXPERIMENTS["u2 and u4 to 30"], np.random.default_rng(0)
    confidence, failed = experiment.outcome(rng)
    assert confidence >= 0.95
    assert not failed
    controller = synthesize(experiment.sample(rng)).controller
    assert one_batch.EXPERIMENTS["u to 3, B of rank 3"].fails(controller, rng)


def test_the_speed_table_has_a_time_for_each_set_of_conditions(capsys):
    synthesis_speed.against_nodes([3])
    assert all(float(cell) >= 0 for cell in capsys.readouterr().out.splitlines()[-1].split())


def test_the_printed_program_is_solvable_once_corrected():
    corrected, misprinted = paper_departures.misprints().splitlines()[:2]
    assert float(corrected.split()[-1]) > 0 > float(misprinted.split()[-1])
