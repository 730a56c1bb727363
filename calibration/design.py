"""The two certified designs of the control law for one person."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from calibration.decoder import MIDWAY_AROUSAL, Decoder
from calibration.schema import Model
from calibration.verdict import Proof
from controllers.errors import DesignError
from controllers.regulation.control import ControlDesign, broken, scalar_gains
from controllers.regulation.model import STEP, PersonModel
from controllers.regulation.paper import PaperDesign

StoredResiduals = Annotated[
    tuple[Annotated[int, Field(ge=-10_000, le=10_000)] | None, ...], Field(min_length=1)
]


class Designs(Model):
    control: ControlDesign
    paper: PaperDesign | None
    paper_refusal: str | None = None
    """Why there is no `paper`."""
    surrogate: StoredResiduals | None = None
    """Where format 2 kept `Profile.residuals`."""

    def check(self, person: PersonModel, decoder: Decoder) -> None:
        """Raise InputError unless both certificates hold for this person and decoder."""
        self.control.check(person, decoder.phi)
        if self.paper is not None:
            self.paper.check(decoder.phi)
            if not np.allclose(self.paper.reference, decoder.reference(MIDWAY_AROUSAL)):
                raise broken("the paper's design is about another reference than the decoder's")

    def proof(self, person: PersonModel, decoder: Decoder) -> Proof:
        """Sum up the certificate of `control` for the verdict."""
        control = self.control
        shares = [other.effect / person.sound.effect for other in control.people]
        k2, headroom = scalar_gains(control.gains, decoder.phi)[1], control.gains.headroom
        return Proof(
            reach=control.reach,
            effects=(min(shares), max(shares)),
            bootstrap_share=control.bootstrap_share,
            integral_gain=k2 / STEP,
            beyond_band=k2 / headroom.rate if headroom else None,
        )

    def paper_finding(self) -> str:
        """Say where the paper's design stands, for the verdict."""
        if self.paper is None:
            return f"The condition 'paper' has no gains. {self.paper_refusal}"
        return (
            f"The condition 'paper' has a {self.paper.reach} certificate on the network fitted to "
            f"the 15 states. Its gains stabilise {100 * self.paper.bootstrap_share:.0f} % of "
            "the plausible effects."
        )


def design_laws(
    person: PersonModel,
    replicates: Sequence[PersonModel],
    decoder: Decoder,
    network: tuple[np.ndarray, ...] | PaperDesign | None,
) -> Designs:
    """Design `control` and `paper` for `person`, given `replicates` drawn from the posterior.

    `network` is what `design_paper` starts from; None leaves that slow design out. Its refusal is
    part of the result, while one of `control` raises DesignError.
    """
    # cvxpy takes over a second to import, which loading a profile is spared.
    from controllers.regulation.control_synthesis import design_control
    from controllers.regulation.paper_synthesis import design_paper

    control = design_control(person, replicates, decoder.phi)
    if network is None:
        return Designs(control=control, paper=None, paper_refusal="It was not asked for.")
    reference = decoder.reference(MIDWAY_AROUSAL)
    direction = decoder.reference(MIDWAY_AROUSAL + 1) - reference
    try:
        paper = design_paper(
            network, person, replicates, phi=decoder.phi, reference=reference, direction=direction
        )
    except DesignError as error:
        return Designs(control=control, paper=None, paper_refusal=str(error))
    return Designs(control=control, paper=paper)
