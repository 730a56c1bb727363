"""Finding helper processes, and seeing them leave."""

import contextlib

import psutil

from tests.support.waiting import wait_until


def helper_of(parent, module):
    """Return the living child of a `psutil.Process` that runs `module`, or None."""
    for child in parent.children():
        with contextlib.suppress(psutil.NoSuchProcess):
            if f"from {module} import" in " ".join(child.cmdline()):
                return child
    return None


def wait_until_gone(processes):
    wait_until(lambda: not any(map(_is_alive, processes)), timeout=10.0)


def _is_alive(process):
    # In a container nobody may collect an orphan's exit status.
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
