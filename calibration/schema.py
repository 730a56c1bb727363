"""The base of every validated value that is stored as JSON or read from a settings file."""

from collections.abc import Iterable
from typing import Annotated, Any, cast

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator


class Model(BaseModel):
    """An immutable record that refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @property
    def least_bytes(self) -> int:
        """The size to which its file is padded."""
        return 0

    def __eq__(self, other: object) -> bool:
        # By what would be stored, since `==` on the arrays inside has no single answer.
        return type(other) is type(self) and self.model_dump() == cast(Model, other).model_dump()

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def __repr_args__(self) -> Iterable[tuple[str | None, Any]]:
        for name, value in super().__repr_args__():
            yield name, _Shape(value.shape) if isinstance(value, np.ndarray) else value


class _Shape(tuple[int, ...]):
    def __repr__(self) -> str:
        return f"<array {tuple(self)}>"


def _finite_array(value: Any) -> np.ndarray:
    try:
        array = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ValueError("must be a list of numbers, or equally long lists of them") from None
    if not np.isfinite(array).all():
        raise ValueError("must hold finite numbers only")
    array.flags.writeable = False
    return array


Array = Annotated[
    np.ndarray, PlainValidator(_finite_array), PlainSerializer(lambda array: array.tolist())
]
"""A read-only float array, stored as nested lists."""
