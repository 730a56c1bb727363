import socket
import threading

import numpy as np
import pytest
from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer

from neurofb import load_session
from tests.support.waiting import wait_until


@pytest.fixture
def receiver():
    dispatcher, messages = Dispatcher(), []
    dispatcher.set_default_handler(lambda *message: messages.append(message))
    with BlockingOSCUDPServer(("127.0.0.1", 0), dispatcher) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"127.0.0.1:{server.server_address[1]}", messages
        server.shutdown()


def test_a_server_receives_each_delivered_step_and_then_zero(
    command, sim_profile, receiver, tmp_path
):
    address, messages = receiver
    options = ("--condition", "sham", "--target", 20, "--duration", 6, "--osc", address)
    assert command("run", "sim", "--profile", sim_profile, "--out", tmp_path, *options).status == 0
    wait_until(lambda: ("/neurofb/marker", "trial/end") in messages)
    volumes = [value for address, value in messages if address == "/neurofb/feedback"]
    logged = load_session(tmp_path).steps["volume"]
    assert logged[-1] > 0
    np.testing.assert_allclose(volumes, [*logged, 0], atol=1e-6)
    assert {address for address, _ in messages} == {"/neurofb/feedback", "/neurofb/marker"}
    assert not load_session(tmp_path).info.warnings


def test_a_port_at_which_nothing_listens_is_warned_of(command, sim_profile, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as own:
        own.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{own.getsockname()[1]}"
    options = ("--profile", sim_profile, "--out", tmp_path, "--duration", 3, "--osc", address)
    result = command("run", "sim", *options)
    assert (result.status, result.err.count(f"Nothing listens for OSC at {address}")) == (0, 1)
    assert "Nothing listens" in load_session(tmp_path).info.warnings[0]


@pytest.mark.parametrize("address", ["9000", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000"])
def test_a_wrong_address_is_explained(command, sim_profile, tmp_path, address):
    result = command("run", "sim", "--profile", sim_profile, "--out", tmp_path, "--osc", address)
    assert result.status == 2 and "HOST:PORT" in result.err
