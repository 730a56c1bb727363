"""Drawing gives way to the loop and the sound."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

from PyQt5.QtCore import QThread

from neurofb.link import Helper

# Low enough to lose a contest with the loop, high enough for a mute to get through under load.
_NICENESS = 5
# On Linux a child inherits the niceness of the thread that starts it, and cannot take it back.
_unlowered = ThreadPoolExecutor(max_workers=1)


def lower_this_thread() -> None:
    """Lower the calling thread's priority. Threads that already run keep theirs."""
    _unlowered.submit(int).result()  # Its thread is made at the first use.
    if sys.platform == "linux":
        # Qt's priorities have no effect here.
        os.nice(_NICENESS)
    elif thread := QThread.currentThread():
        thread.setPriority(QThread.Priority.LowPriority)


def start_at_full_priority(module: str) -> Helper:
    return _unlowered.submit(Helper, module).result()
