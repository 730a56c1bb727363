"""A calibration's interim analysis in a process of its own, where it cannot hold up a live loop."""

import os
import sys

from threadpoolctl import threadpool_limits

from calibration.excitation import Interim, InterimAnalysis, Observation
from neurofb.link import Helper, link_to_parent


class RemoteAnalysis:
    """Observes as an `InterimAnalysis` does, and gives each finding once it has come back."""

    def __init__(self, analysis: InterimAnalysis) -> None:
        self._helper = Helper(__name__)
        self._helper.send(analysis)
        self._interims: list[Interim] = []
        self._gone = False

    def observe(self, observation: Observation) -> Interim | None:
        if self._gone:
            return None
        self._helper.send(observation)
        self._interims += self._helper.receive()
        if self._interims:
            return self._interims.pop(0)
        if self._helper.hung_up.is_set():
            self._gone = True
            return Interim(
                warning="The analysis beside the calibration has failed. The calibration goes on "
                "to its limit, and is fitted as usual."
            )
        return None

    def close(self) -> None:
        self._helper.close(patience=0.5)


def main() -> None:
    link = link_to_parent()
    if sys.platform != "win32":
        os.nice(5)
    analysis = None
    with threadpool_limits(1):
        while not link.hung_up.is_set():
            for message in link.receive(timeout=1.0):
                if analysis is None:
                    analysis = message
                elif (finding := analysis.observe(message)) is not None:
                    link.send(finding)
