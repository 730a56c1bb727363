"""Replay speed against real time, replay time against length, and memory over a long session.

python -m benchmarks.replay [--hours 10]
"""

import argparse
import tempfile
import time
from pathlib import Path

import psutil

import neurofb
from neurofb.session.messages import Command, Message, Progress

WIDE_SUBJECT = """
from sim.subject import VirtualSubject

def make():
    return VirtualSubject(0, n_channels=64, sfreq=256)
"""


class MemoryWatch:
    """An operator who notes the resident memory as the session goes."""

    def __init__(self) -> None:
        self.megabytes: dict[float, float] = {}
        self._process = psutil.Process()

    def tell(self, message: Message) -> None:
        if isinstance(message, Progress):
            self.megabytes[message.elapsed] = self._process.memory_info().rss / 1e6

    def commands(self) -> list[Command]:
        return []

    def at(self, seconds: float) -> float:
        return self.megabytes[min(self.megabytes, key=lambda elapsed: abs(elapsed - seconds))]


def timed_replay(path: Path, profile: Path, out: Path) -> float:
    start = time.perf_counter()
    neurofb.replay(path, out, profile=profile)
    return time.perf_counter() - start


def replay_speed(folder: Path) -> None:
    (folder / "wide.py").write_text(WIDE_SUBJECT, encoding="utf-8")
    source, profile = f"sim:{folder / 'wide.py'}:make", folder / "wide.json"
    neurofb.calibrate(source, profile)
    print("Replay at 64 channels x 256 Hz, in times real time")
    for minutes in (5, 10, 20, 40):
        session = neurofb.run(source, profile, folder / f"run{minutes}", duration=60 * minutes)
        as_session = timed_replay(session.folder, profile, folder / f"session{minutes}")
        as_file = timed_replay(session.folder / "raw.vhdr", profile, folder / f"file{minutes}")
        print(
            f"  {minutes:>2} min: {session.duration / as_session:4.0f} as a session, "
            f"{session.duration / as_file:4.0f} as a BrainVision file"
        )


def memory(folder: Path, hours: float) -> None:
    seconds = 3600 * hours
    profile = neurofb.calibrate("sim:0", folder / "long.json")
    running, replaying = MemoryWatch(), MemoryWatch()
    neurofb.run("sim:0", profile, folder / "long", duration=seconds, operator=running)
    neurofb.replay(folder / "long", folder / "long-again", operator=replaying)
    print(f"Resident memory over {hours:g} simulated hours")
    for name, watch in (("run", running), ("replay", replaying)):
        early, late = watch.at(seconds / 10), watch.at(seconds)
        print(
            f"  {name}: {early:.1f} MB after a tenth, {late:.1f} MB at the end: {late / early:.3f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hours", type=float, default=10.0)
    hours = parser.parse_args().hours
    with tempfile.TemporaryDirectory() as folder:
        memory(Path(folder), hours)
    with tempfile.TemporaryDirectory() as folder:
        replay_speed(Path(folder))


if __name__ == "__main__":
    main()
