"""What a study file says, and the order of trials that follows from it."""

import hashlib
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from unicodedata import normalize

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from calibration.schema import Model
from neurofb.errors import InputError
from neurofb.io.documents import validated
from neurofb.io.settings import checked_rules, read_toml, suggestion
from neurofb.loop.conditions import CONDITIONS, SHAMS, find_condition
from neurofb.markers import COURSE_SECONDS
from neurofb.plugins import split_factory
from neurofb.types import Stick, View

Course = Literal["easy", "hard"]

EXAMPLES = {
    name: Path(__file__).with_name(f"{stem}.toml")
    for name, stem in {"study": "example", "cohort": "groups", "faller": "faller"}.items()
}
OUTCOMES = (
    *("flight_time", "time_in_range", "rms_error", "arousal", "volume", "artifacts"),
    *("true_error", "following", "stage_share", "heart_rate", "rmssd"),
    *("score", "time_above_baseline", "band_power"),
)
"""The keys of the report's measures that a study may name as its primary outcome."""
MOST_VISITS = 100
REAL = ("control", "paper", "proportional")
"""The conditions that a sham can imitate."""
# A lab may set these for each participant.
_INCIDENTAL = {
    *("seed", "target", "rest", "long_rest", "long_rest_every", "markers", "record", "yoke"),
    *("view", "stick", "words", "digests"),
}

GUESS = "guess"


def _not_true_or_false(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _folded(value: Any) -> Any:
    """Names are in small letters, except a law's file and factory."""
    if not isinstance(value, str):
        return value
    name = value.strip()
    return find_condition(name).name if split_factory(name) else normalize("NFKC", name).lower()


def _listed(value: Any) -> Any:
    return value.split(",") if isinstance(value, str) else value


def _distinct_names(value: Any) -> list[str]:
    names = _listed(value)
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError("must be a list of names in quotes")
    names = [_folded(name) for name in names]
    if not names or len(set(names)) < len(names):
        raise ValueError("must list at least one name, and none twice")
    return names


def _known(name: str) -> str:
    if name not in CONDITIONS and not split_factory(name):
        raise ValueError(
            f"must be among {', '.join(map(repr, CONDITIONS))}, or a law of your own as "
            "FILE.py:FACTORY"
        )
    return name


def _plain(name: str) -> str:
    if not re.fullmatch(r"[^\W\d_][\w -]{0,39}", name):
        raise ValueError("must begin with a letter, and have up to 40 letters, digits, - or _")
    return name


_NUMBER = BeforeValidator(_not_true_or_false)
_FOLDED = BeforeValidator(_folded)
_NAMES = BeforeValidator(_distinct_names)
_Count = Annotated[int, Field(ge=1, le=1000), _NUMBER]
_Seconds = Annotated[float, Field(ge=0, le=3600), _NUMBER]
_Name = Annotated[str, AfterValidator(_plain), _FOLDED]
_Condition = Annotated[str, AfterValidator(_known), _FOLDED]
_Outcome = Annotated[str, AfterValidator(lambda key: re.sub("[- ]", "_", key)), _FOLDED]
_Conditions = Annotated[tuple[_Condition, ...], _NAMES]
_Choice = Annotated[str, Field(min_length=1, max_length=80, coerce_numbers_to_str=True)]
_Streams = Annotated[tuple[str, ...], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]


class Question(Model):
    text: str = Field(min_length=1, max_length=200)
    choices: tuple[_Choice, ...] = Field(min_length=2, max_length=9)


class StudyDesign(Model):
    """The keys of a study file."""

    title: str = Field(default="Study", max_length=200)
    groups: dict[_Name, _Conditions] = Field(default_factory=dict, max_length=10)
    conditions: _Conditions = Field(default=(), validate_default=True)
    """With groups, those of all the groups."""
    fallback: _Condition | None = None
    courses: Annotated[tuple[Course, ...], _NAMES] = ("hard",)
    trials: _Count
    visits: Annotated[int, Field(ge=1, le=MOST_VISITS), _NUMBER] | None = None
    participants: _Count | None = None
    primary: _Outcome | None = None
    contrast: Annotated[tuple[str, ...], _NAMES] | None = None
    primary_course: Annotated[Course, _FOLDED] | None = None
    """The course whose flights enter the primary test; by default all."""
    duration: Annotated[float, Field(ge=2, le=3600), _NUMBER] = COURSE_SECONDS
    rest: _Seconds = 15.0
    long_rest: _Seconds = 120.0
    long_rest_every: _Count | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63), _NUMBER] | None = None
    blind: bool = False
    sham_mix: Annotated[float, Field(ge=0, le=1), _NUMBER] = 0.0
    yoke: str | None = Field(default=None, min_length=1, max_length=1000)
    """A folder of recorded sessions, from the study file's own."""
    feedforward: bool = True
    target: Annotated[float, Field(ge=0, le=100), _NUMBER] | None = None
    ceiling: Annotated[float, Field(gt=0, le=1), _NUMBER] = 1.0
    task: Annotated[Literal["built-in", "outside", "none"], _FOLDED] = "built-in"
    view: Annotated[View, _FOLDED] | None = None
    """A study stores the one that it began in. Those that stored none began in the side view."""
    stick: Annotated[Stick, _FOLDED] | None = None
    words: str | None = Field(default=None, min_length=1, max_length=1000)
    """A file of words for the participant's screens, from the study file's own folder."""
    baseline: _Seconds = 0.0
    practice: bool = False
    transfer: Annotated[int, Field(ge=0, le=100), _NUMBER] = 0
    record: _Streams = ()
    guess: bool = False
    questions: dict[_Name, Question] = Field(default_factory=dict, max_length=5)
    markers: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    laws: dict[str, str] = Field(default_factory=dict, exclude=True)
    """Where the code of each of the user's laws lies. No key of the file, and never stored."""
    digests: dict[str, str] = Field(default_factory=dict)
    """The SHA-256 of the file of each of those laws when the study ran. No key of the file."""

    @model_validator(mode="before")
    @classmethod
    def _tables_name_nothing_twice(cls, values: Any) -> Any:
        for key in ("groups", "questions") if isinstance(values, dict) else ():
            table = values.get(key)
            if isinstance(table, dict) and len(set(map(_folded, table))) < len(table):
                raise ValueError(f"has a name twice under [{key}], since case does not count")
        return values

    @field_validator("conditions", mode="wrap")
    @classmethod
    def _of_the_groups(cls, value: Any, check: Any, info: ValidationInfo) -> Any:
        groups = info.data.get("groups")
        if groups == {}:
            if value == ():
                raise ValueError("is missing")
            return check(value)
        return tuple(dict.fromkeys(itertools.chain(*(groups or {}).values())))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key, rule in self._broken_rules():
            value = getattr(self, key)
            found = f" (it is {value!r})" * (not isinstance(value, dict))
            raise InputError(f"{key} {rule}{found}")
        return self

    def _broken_rules(self) -> Iterator[tuple[str, str]]:
        """Give each key that does not fit the others, and what it has to be."""
        if len(self.groups) == 1:
            yield "groups", "must be at least two; for one group, write conditions = [...]"
        if self.trials % (block := math.lcm(*map(len, self.schedules)) * len(self.courses)):
            nearest = f"a multiple of {block}, such as {self.trials + -self.trials % block}"
            yield "trials", f"must be {nearest}, so that conditions and courses come equally often"
        if (self.participants or 0) % (n_groups := len(self.schedules)):
            yield "participants", f"must be a multiple of {n_groups}, so that groups can be equal"
        if self.primary not in (None, *OUTCOMES):
            yield "primary", f"must be among {', '.join(map(repr, OUTCOMES))}"
        # Two conditions are compared within people, so somebody has to get both.
        names, kinds = set(self.contrast or ()), [self.groups, *self.schedules]
        if names and (len(names) != 2 or not any(names <= set(kind) for kind in kinds)):
            pair = "two groups, or two conditions of one group" if self.groups else "two conditions"
            yield "contrast", f"must name {pair} of this study"
        if self.primary_course not in (None, *self.courses):
            yield "primary_course", "must be one of the study's courses"
        if self.yoke and set(SHAMS).isdisjoint(self.conditions):
            yield "yoke", "needs a sham among the conditions"
        if 0 < (self.target or 0) < 1:
            yield "target", "is in percent: write 50 for halfway"
        of_flights = self.primary_course or len(self.courses) > 1 or self.primary == "flight_time"
        if self.task == "none" and of_flights:
            yield "task", "must have flights in a study of courses or of flight time"
        if 0 < self.baseline < 2:
            yield "baseline", "is in seconds, at least 2: write 60 for a minute"
        if self.practice and self.task != "built-in":
            yield "practice", 'needs task = "built-in", whose window shows it'
        if self.task == "outside" and (self.guess or self.questions):
            key = GUESS if self.guess else "questions"
            yield key, 'needs task = "built-in" or "none", whose window shows it'
        if GUESS in self.questions:
            yield "questions", "has the name of the built-in one: write guess = true, above it"

    @property
    def schedules(self) -> list[tuple[str, ...]]:
        """The conditions that one person gets, for each group or for everybody."""
        return list(self.groups.values()) or [self.conditions]

    @property
    def is_cohort(self) -> bool:
        """Whether one folder holds all participants and visits."""
        return bool(self.groups or self.visits or self.participants)

    @property
    def essentials(self) -> str:
        """What all study files of one study have in common."""
        return self.model_dump_json(exclude=_INCIDENTAL)

    @property
    def between_groups(self) -> bool:
        """Whether the contrast names two groups, and not two conditions."""
        return self.contrast is not None and set(self.contrast) <= set(self.groups)

    def order(
        self, seed: int, participant: str | None, group: str | None = None
    ) -> list[tuple[str, Course]]:
        """Shuffle within blocks that hold each pair once, which balances practice and fatigue too.

        Sorting by a hash gives the same order under every version of Python and NumPy.
        """
        conditions = self.conditions if group is None else self.groups[group]
        pairs = list(itertools.product(conditions, self.courses))
        slots = itertools.product(range(self.trials // len(pairs)), pairs)
        ranked = sorted(slots, key=lambda slot: (slot[0], derive_seed(seed, participant, slot)))
        return [pair for _, pair in ranked]

    def compared(self, *groups: str) -> list[set[str]]:
        """Give the conditions on which two groups are compared: their own, if both have any."""
        first, second = (set(self.groups[name]) for name in groups)
        own = [first - second, second - first]
        return own if all(own) else [first, second]

    def rest_before(self, number: int) -> float:
        """Return the seconds between a trial, counted from 1, and the one before it."""
        every = self.long_rest_every
        return self.long_rest if every and number > 1 and (number - 1) % every == 0 else self.rest


def derive_seed(*parts: object) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(parts).encode()).digest()[:4])


def load_design(path: str | Path) -> StudyDesign:
    """Read and check a study file. None of the code that it names runs."""
    path = Path(path)
    table = read_toml(path)
    keys = [key for key in StudyDesign.model_fields if key not in ("laws", "digests")]
    for key in table:
        if key not in keys:
            raise InputError(
                f"{path}: {key[:80]!r} is not a key of a study file. {suggestion(key, keys)}"
            )
    _refuse_half_settings(table, path)
    table["markers"] = checked_rules(table.get("markers", {}), path)
    remedy = "Correct it there; `neurofb study --example` prints a file that explains each key."
    if "groups" in table or "questions" in table:
        remedy += " Other settings go above the first line in [brackets]."
    design = validated(StudyDesign, table, str(path), remedy)
    written = [table.get("conditions"), table.get("fallback"), *table.get("groups", {}).values()]
    names = itertools.chain.from_iterable(_listed(each) for each in written if each)
    return design.model_copy(update={"laws": _own_laws(names, path)})


def digests_of(laws: dict[str, str]) -> dict[str, str]:
    """Fingerprint the file of each law, whatever its line ends."""
    files = {name: Path(spec.rpartition(":")[0]) for name, spec in laws.items()}
    return {
        name: hashlib.sha256(b"\n".join(file.read_bytes().splitlines())).hexdigest()
        for name, file in files.items()
        if file.is_file()
    }


def _refuse_half_settings(table: dict[str, Any], path: Path) -> None:
    if "long_rest" in table and "long_rest_every" not in table:
        raise InputError(
            f"{path}: long_rest is set, but not when it comes. Add, say, long_rest_every = 6."
        )
    test = {"primary", "contrast"}
    if table.keys() & {*test, "primary_course"} and not test <= table.keys():
        raise InputError(
            f"{path}: primary and contrast name the study's test together. Write both, such as "
            'primary = "flight_time" and contrast = ["control", "sham"].'
        )
    if table.get("groups") and "conditions" in table:
        raise InputError(
            f"{path}: with [groups], each group lists its own conditions. Remove the line "
            "conditions = ..."
        )


def beside(study_file: str | Path, named: str | Path) -> Path:
    """Find what a study file names from that file's folder, wherever the command is given."""
    # pathlib's expanduser raises on a name like ~draft.py.
    return Path(study_file).absolute().parent / os.path.expanduser(named)  # noqa: PTH111


def _own_laws(names: Iterable[str], path: Path) -> dict[str, str]:
    laws: dict[str, str] = {}
    for name in names:
        if place := split_factory(name.strip()):
            spec = f"{beside(path, place[0])}:{place[1]}"
            if laws.setdefault(_folded(name), spec) != spec:
                raise InputError(
                    f"{path}: two laws would both be recorded as {_folded(name)!r}. Rename one "
                    "of the files."
                )
    return laws
