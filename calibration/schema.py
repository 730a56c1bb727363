"""The base of every validated value that is stored as JSON or read from a settings file."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, PlainSerializer, PlainValidator


class Model(BaseModel):
    """An immutable record that refuses unknown fields and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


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
