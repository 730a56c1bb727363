"""Validation whose failures read as a sentence."""

import reprlib
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from neurofb.errors import InputError

M = TypeVar("M", bound=BaseModel)
_PROBLEMS_SHOWN = 3


def validated(model: type[M], values: object, context: str, remedy: str = "") -> M:
    """Build `model`, or raise an InputError that names each wrong field and its value."""
    try:
        return model.model_validate(values)
    except ValidationError as error:
        problems = []
        for problem in error.errors()[:_PROBLEMS_SHOWN]:
            field = ".".join(map(str, problem["loc"])) or "the content"
            if problem["type"] == "missing":
                problems.append(f"{field} is missing")
            elif problem["type"] == "extra_forbidden":
                problems.append(f"{field} is not a known name")
            else:
                rule = problem["msg"].removeprefix("Value error, ").replace("Input should", "must")
                value = problem["input"]
                found = "" if isinstance(value, dict) else f" (it is {reprlib.repr(value)})"
                problems.append(f"{field} {rule}{found}")
        raise InputError(f"{context}: {'; '.join(problems)}. {remedy}".strip()) from None
