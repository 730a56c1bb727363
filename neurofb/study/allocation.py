"""A cohort's folder: who was enrolled, in which group, and who was screened out.

A group is drawn at the moment of enrolment, from the system's randomness. No list and no seed
exists beforehand, so there is nothing from which the next person's group could be looked up.
"""

import hashlib
import itertools
import os
import re
import secrets
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Literal

from pydantic import Field

from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.io.documents import read_document, write_document
from neurofb.study.design import StudyDesign
from neurofb.study.folder import Study, Unblinding, is_study, load_study, read_unblinding, timestamp

COHORT_FILE = "cohort.json"
ALLOCATION_FOLDER = "allocation"

_NAME_LENGTH = 40
# Places for each group in a block. With one size, whoever knew the groups so far could count.
_PLACES = (1, 2)


class CohortInfo(Model):
    format_version: Literal[1, 2] = 2
    started: str
    """ISO 8601, with the offset from UTC. The design has been fixed since then."""
    virtual: bool
    """Whether it is a rehearsal on virtual people."""
    design: StudyDesign


class Allocation(Model):
    format_version: Literal[1] = 1
    time: str
    participant: str
    group: str | None = None
    """Not to be shown while the cohort is blind."""
    block_size: int | None = Field(default=None, ge=1)
    reason: str | None = None
    """Why the person was screened out; None for one who was enrolled."""


@dataclass(frozen=True)
class Cohort:
    """All participants of one study, as its folder holds them."""

    folder: Path
    info: CohortInfo
    allocations: tuple[Allocation, ...] = ()
    unblinding: Unblinding | None = None

    @property
    def design(self) -> StudyDesign:
        return self.info.design

    @property
    def blind(self) -> bool:
        return self.design.blind and self.unblinding is None

    @property
    def enrolled(self) -> list[Allocation]:
        return [each for each in self.allocations if each.reason is None]

    @property
    def screened_out(self) -> list[Allocation]:
        """Without those who were calibrated again, and then enrolled."""
        latest = {each.participant: each for each in self.allocations}
        return [each for each in latest.values() if each.reason is not None]

    def describe(self) -> str:
        """Count the people, in a sentence that gives no group away."""
        planned = f" of {self.design.participants}" if self.design.participants else ""
        return f"Enrolled: {len(self.enrolled)}{planned}; screened out: {len(self.screened_out)}."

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
        return next((each for each in self.enrolled if each.participant == participant), None)

    def studies(self, participant: str | None = None) -> list[Study]:
        """Open each visit that was begun.

        Parameters
        ----------
        participant : str | None
            Whose; by default everybody's.

        Returns
        -------
        list of Study
            In the order of enrolment, then of visits.
        """
        codes = [each.participant for each in self.enrolled]
        return [
            load_study(folder)
            for code in (codes if participant is None else [participant])
            for visit in range(1, (self.design.visits or 1) + 1)
            if is_study(folder := member_folder(self.folder, code, visit))
        ]


def member_folder(cohort: Path, participant: str, visit: int) -> Path:
    return cohort / f"sub-{file_name(participant)}" / f"visit-{visit}"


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
    # By number and not by pattern, so that a lost record is noticed.
    paths = (folder / ALLOCATION_FOLDER).glob("[0-9]*.json")
    count = max((int(path.stem) for path in paths if path.stem.isdecimal()), default=0)
    remedy = "Restore it from a backup: the groups are balanced by these records."
    allocations = tuple(
        read_document(_record_path(folder, number), Allocation, "allocation record", remedy)
        for number in range(1, count + 1)
    )
    return Cohort(folder, info, allocations, read_unblinding(folder))


def cohort_of(study: Study) -> Cohort | None:
    """Return None for a study that has no cohort, or was moved out of its folder."""
    folder = study.folder.resolve().parent.parent
    return load_cohort(folder) if study.design.is_cohort and is_cohort(folder) else None


def enrol(cohort: Cohort, participant: str, *, refusal: str | None = None) -> Cohort:
    """Give a new participant a group for good, or with a `refusal` note them as screened out."""
    (cohort.folder / ALLOCATION_FOLDER).mkdir(parents=True, exist_ok=True)
    if not is_cohort(cohort.folder):
        write_document(cohort.folder / COHORT_FILE, cohort.info)
    while (cohort := load_cohort(cohort.folder)).allocation_of(participant) is None:
        group = size = None
        if refusal is None and cohort.design.groups:
            group, size = draw_group(cohort.design, cohort.enrolled, secrets.SystemRandom())
        record = Allocation(
            time=timestamp(), participant=participant, group=group, block_size=size, reason=refusal
        )
        path = _record_path(cohort.folder, len(cohort.allocations) + 1)
        try:
            with path.open("x", encoding="utf-8", newline="\n") as file:
                print(record.model_dump_json(indent=1), file=file, flush=True)
                os.fsync(file.fileno())
        except FileExistsError:  # Another computer has enrolled someone meanwhile.
            continue
        return load_cohort(cohort.folder)
    return cohort


def draw_group(design: StudyDesign, enrolled: Sequence[Allocation], rng: Random) -> tuple[str, int]:
    """Draw the next group and its block's size, by permuted blocks of random size."""
    block: list[Allocation] = []
    for each in enrolled:
        block = [] if len(block) + 1 == each.block_size else [*block, each]
    start = len(enrolled) - len(block)
    sizes = [places * len(design.groups) for places in _PLACES]
    # The last block ends with the planned number of participants.
    fitting = [size for size in sizes if start + size <= (design.participants or 0)]
    size = (block and block[0].block_size) or rng.choice(fitting or sizes)
    places = Counter(itertools.islice(itertools.cycle(design.groups), size))
    places.subtract(each.group or "" for each in block)
    return rng.choice(list(places.elements())), size


def _record_path(cohort: Path, number: int) -> Path:
    return cohort / ALLOCATION_FOLDER / f"{number:03d}.json"


def require_distinct_code(code: str, others: Iterable[str]) -> None:
    """Refuse a code that is another's but for letter case or spaces around it."""

    def folded(text: str) -> str:
        return unicodedata.normalize("NFKC", text).strip().casefold()

    for other in others:
        if other != code and folded(other) == folded(code):
            raise InputError(
                f"The participant code {code!r} differs from {other!r} only in case or spacing, "
                f"and on Windows and macOS the two could share a folder. Write {other!r} for the "
                "same person, or another code for someone else."
            )


def file_name(text: str) -> str:
    """Make any text a harmless part of a file name. Different texts keep different names."""
    plain = re.sub(r"[^A-Za-z0-9_-]+", "_", text)[:_NAME_LENGTH]
    if plain == text:
        return text
    digest = hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:8]
    return f"{plain.strip('_')}.{digest}".lstrip(".")
