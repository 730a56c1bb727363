import os

import pytest


def missing(reason):
    """Skip on a user's machine; fail in CI, where everything must be there."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
