import time


def wait_until(condition, timeout=30.0):
    """Return the first true value of `condition()`, or fail."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still waiting after {timeout:g} s"
        time.sleep(0.01)
    return value
