"""Drawing gives way to the loop and the sound."""

import os
import sys

from PyQt5.QtCore import QThread

# Low enough to lose any contest with the loop, high enough for a mute to get through under load.
_NICENESS = 5


def lower_this_thread() -> None:
    """Lower the calling thread's priority. Threads that already run keep theirs."""
    if sys.platform == "linux":
        # Qt's priorities have no effect on Linux, where niceness belongs to the thread.
        os.nice(_NICENESS)
    elif thread := QThread.currentThread():
        thread.setPriority(QThread.LowPriority)
