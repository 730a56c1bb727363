"""A cohort's folder: who was enrolled, in which group, and who was screened out.

A group is drawn at the moment of enrolment, from the system's randomness. No list and no seed
exists beforehand, so there is nothing from which the next person's group could be looked up.
"""

import itertools
import os
import secrets
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from random import Random
from typing import Literal

from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.io.documents import read_document, write_document
from neurofb.study.design import StudyDesign
from neurofb.study.folder import (
    STUDY_FILE,
    Study,
    Unblinding,
    load_study,
    read_study_info,
    read_unblinding,
    timestamp,
)
from neurofb.study.register import (
    ALLOCATION_FOLDER,
    Allocation,
    Note,
    Register,
    allocation_path,
    person_folder,
    read_register,
)

COHORT_FILE = "cohort.json"

# Places for each group in a block. With one size, whoever knew the groups so far could count.
_PLACES = (1, 2)


class CohortInfo(Model):
    format_version: Literal[1, 2] = 2
    started: str
    """ISO 8601, with the offset from UTC. The design has been fixed since then."""
    virtual: bool
    """Whether it is a rehearsal on virtual people."""
    design: StudyDesign


@dataclass(frozen=True)
class Cohort:
    """All participants of one study, as its folder holds them."""

    folder: Path
    info: CohortInfo
    allocations: tuple[Allocation, ...] = ()
    unblinding: Unblinding | None = None
    notes: tuple[Note, ...] = ()
    """The rest of the register: each visit that was begun or set aside, and each withdrawal."""

    @cached_property
    def register(self) -> Register:
        return Register(self.allocations, self.notes)

    @property
    def design(self) -> StudyDesign:
        return self.info.design

    @property
    def blind(self) -> bool:
        return self.design.blind and self.unblinding is None

    @property
    def enrolled(self) -> list[Allocation]:
        """With those who were withdrawn since."""
        return list(self.register.enrolled.values())

    @property
    def screened_out(self) -> list[Allocation]:
        """Without those who were calibrated again, and then enrolled."""
        latest = {each.participant: each for each in self.allocations}
        return [each for code, each in latest.items() if code not in self.register.enrolled]

    def describe(self) -> str:
        """Count the people, in a sentence that gives no group away."""
        planned = f" of {self.design.participants}" if self.design.participants else ""
        left = len(self.register.withdrawn)
        others = f"screened out: {len(self.screened_out)}" + f"; withdrawn: {left}" * bool(left)
        return f"Enrolled: {len(self.enrolled)}{planned}; {others}."

    def allocation_of(self, participant: str) -> Allocation | None:
        """Look up a participant.

        Parameters
        ----------
        participant : str
            Their code.

        Returns
        -------
        Allocation | None
            Their `group` and the `time` of their enrolment; None if they are not enrolled.
        """
        return self.register.enrolled.get(participant)

    def studies(self, participant: str | None = None) -> list[Study]:
        """Open each visit that counts, finished or not.

        Parameters
        ----------
        participant : str | None
            Whose; by default everybody's.

        Returns
        -------
        list of Study
            In the order of enrolment, then of visits.
        """
        found, codes = visits_on_disk(self.folder, participant), list(self.register.enrolled)
        excluded = self.register.exclusions(found)
        # Only the report takes two codes for one person: their visits go on as they began.
        left_out = {folder for folder, each in excluded.items() if each.kind != "Same person"}
        counted = (study for study in found if study.folder not in left_out)
        return sorted(counted, key=lambda s: (codes.index(str(s.participant)), s.visit))


def visits_on_disk(
    cohort: Path, participant: str | None = None, *, strict: bool = True
) -> list[Study]:
    """Open a cohort's visits, or one person's, by what they hold and whether or not they count.

    A damaged one is passed over if it is somebody else's, or if not `strict`.
    """
    found, own = [], cohort / person_folder(participant) if participant else cohort
    for depth in (1, 2, 3):
        for file in sorted(cohort.glob("[!.]*/" * depth + STUDY_FILE)):
            try:
                if participant in (None, read_study_info(file.parent).participant):
                    found.append(load_study(file.parent))
            except InputError:
                if strict and file.is_relative_to(own):
                    raise
    return found


def visits_due(cohort: Cohort) -> int:
    """Count the visits of a finished cohort. Nobody waits for someone who was withdrawn."""
    register = cohort.register
    people = max(len(register.enrolled), cohort.design.participants or 0)
    gone = register.withdrawn.keys() & register.enrolled.keys()
    return (people - len(gone)) * (cohort.design.visits or 1)


def is_cohort(path: Path) -> bool:
    return (path / COHORT_FILE).is_file()


def load_cohort(folder: str | Path) -> Cohort:
    """Open a cohort, finished or not.

    Parameters
    ----------
    folder : str | Path
        The folder that `run_study` was given, with a study file that has visits or groups.

    Returns
    -------
    Cohort
        Its design, who was enrolled and who was screened out; `studies()` opens their visits.
    """
    folder = Path(folder)
    remedy = "Name the folder that `neurofb study` was given as --out."
    info = read_document(folder / COHORT_FILE, CohortInfo, "cohort", remedy)
    register = read_register(folder)
    return Cohort(folder, info, register.allocations, read_unblinding(folder), register.notes)


def cohort_of(study: Study) -> Cohort | None:
    """Return None for a study that has no cohort, or was moved out of its folder."""
    folder = next(filter(is_cohort, study.folder.resolve().parents), None)
    return load_cohort(folder) if study.design.is_cohort and folder else None


def enrol(cohort: Cohort, participant: str, *, refusal: str | None = None) -> Cohort:
    """Give a new participant a group for good, or with a `refusal` note them as screened out."""
    (cohort.folder / ALLOCATION_FOLDER).mkdir(parents=True, exist_ok=True)
    if not is_cohort(cohort.folder):
        write_document(cohort.folder / COHORT_FILE, cohort.info)
    while True:
        # Before the register is read, so that nobody's enrolment can slip in between.
        paths = (allocation_path(cohort.folder, number) for number in itertools.count(1))
        path = next(path for path in paths if not path.exists())
        if (cohort := load_cohort(cohort.folder)).allocation_of(participant):
            return cohort
        group = size = None
        if refusal is None and cohort.design.groups:
            group, size = draw_group(cohort.design, cohort.enrolled, secrets.SystemRandom())
        record = Allocation(
            time=timestamp(), participant=participant, group=group, block_size=size, reason=refusal
        )
        try:
            with path.open("x", encoding="utf-8", newline="\n") as file:
                print(record.model_dump_json(indent=1), file=file, flush=True)
                os.fsync(file.fileno())
        except FileExistsError:  # Another computer has enrolled someone meanwhile.
            continue
        return load_cohort(cohort.folder)


def draw_group(design: StudyDesign, enrolled: Sequence[Allocation], rng: Random) -> tuple[str, int]:
    """Draw the next group and its block's size, by permuted blocks of random size."""
    block: list[Allocation] = []
    for each in enrolled:
        block.append(each)
        if len(block) >= (block[0].block_size or 0):
            block = []
    start = len(enrolled) - len(block)
    sizes = [places * len(design.groups) for places in _PLACES]
    # The last block ends with the planned number of participants.
    fitting = [size for size in sizes if start + size <= (design.participants or 0)]
    size = (block and block[0].block_size) or rng.choice(fitting or sizes)
    places = Counter(itertools.islice(itertools.cycle(design.groups), size))
    places.subtract(each.group or "" for each in block)
    return rng.choice(list(places.elements())), size
