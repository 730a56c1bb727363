from .result import CheckResult as CheckResult
from .result import measure as measure
