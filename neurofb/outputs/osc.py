"""The feedback as Open Sound Control, for programs that make their own sound or picture."""

import contextlib
import socket

from pythonosc.osc_message_builder import OscMessageBuilder

from neurofb.errors import InputError
from neurofb.types import Output, Setup, Step

FEEDBACK_ADDRESS = "/neurofb/feedback"
MARKER_ADDRESS = "/neurofb/marker"


class Osc(Output):
    """Sends the delivered volume and never the arousal, so that sham and blinding hold."""

    def __init__(self, receiver: str) -> None:
        host, _, port = receiver.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) < 2**16):
            raise InputError(
                f"An OSC receiver is HOST:PORT with a port from 1 to 65535, not '{receiver}'. "
                "Write, say, --osc 127.0.0.1:9000."
            )
        try:
            # Once, since a look-up at each step could stall the loop. Most receivers are IPv4.
            found = socket.getaddrinfo(host.strip("[]"), int(port), type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"The OSC host '{host}' cannot be found ({error}). Give its IP address."
            ) from None
        family, *_, address = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._address = address
        self.warning: str | None = None
        self._receiver = receiver
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def deliver(self, step: Step) -> None:
        self._send(FEEDBACK_ADDRESS, step.volume)

    def announce(self, marker: str) -> None:
        self._send(MARKER_ADDRESS, marker.encode(errors="replace").decode().replace("\0", " "))

    def silence(self) -> None:
        self._send(FEEDBACK_ADDRESS, 0.0)

    def close(self) -> None:
        self._socket.close()

    def _send(self, address: str, value: float | str) -> None:
        message = OscMessageBuilder(address)
        message.add_arg(value)
        self.fault = None
        try:
            # Only a connected socket learns that its datagrams are refused.
            self._socket.connect(self._address)
            self._socket.send(message.build().dgram)
            with contextlib.suppress(BlockingIOError):
                self._socket.recv(2**16)
        except ConnectionError:
            self.warning = (
                f"Nothing listens for OSC at {self._receiver}, so feedback was sent there that "
                "nobody got. Start the receiving program, and check its port."
            )
        except OSError as error:
            self.fault = f"OSC cannot be sent to {self._receiver} ({error.strerror})."


def open_osc(setup: Setup, loudness_db: float) -> Osc | None:
    return None if setup.osc is None else Osc(setup.osc)
