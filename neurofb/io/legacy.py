"""What sessions of older formats did not store, and how that is made up for."""

from typing import cast, get_args

from calibration.legacy import FORMAT_1_SECONDS
from calibration.plan import Block, BlockKind, Plan
from neurofb.errors import InputError
from neurofb.io.session import Session, SessionInfo


def had_another_sham(info: SessionInfo) -> bool:
    """Whether its sham is not today's, so that only its recorded volume can be replayed.

    That of format 1 shuffled the stages. That of format 2 lost the task with the feed-forward.
    """
    settings = info.settings
    if settings is None or settings.condition not in ("sham", "half-sham"):
        return False
    return info.format_version == 1 or (info.format_version == 2 and not settings.feedforward)


def format_1_plan(session: Session) -> Plan:
    """Take a calibration's blocks from its events. Its sound, all random, is in its steps."""
    events = [e for e in session.events if e.kind == "block" and e.text in get_args(BlockKind)]
    edges = [event.sample / session.info.sfreq for event in events] + [session.duration]
    blocks = tuple(
        Block(cast(BlockKind, event.text), start, stop - start)
        for event, start, stop in zip(events, edges, edges[1:], strict=False)
        if stop > start
    )
    if not blocks:
        raise InputError("This calibration ended before its first block. Calibrate again.")
    return Plan(blocks=blocks, ending="limit" if session.duration > FORMAT_1_SECONDS - 1 else None)
