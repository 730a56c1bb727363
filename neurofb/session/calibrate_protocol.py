"""A classic protocol: its file, and the resting baseline that turns it into a profile."""

import datetime
from pathlib import Path

from calibration.baseline import fit_baseline_profile
from calibration.estimator import StateEstimator
from calibration.features.protocol import BandProtocol
from calibration.profile import Profile
from controllers.errors import listed
from neurofb.errors import FaultError, InputError
from neurofb.io.documents import PROFILE_FILE, save_profile, validated
from neurofb.io.files import require_new, unused_name
from neurofb.io.settings import read_toml, suggestion
from neurofb.loop.laws import SilentLaw
from neurofb.loop.loop import Loop
from neurofb.outputs.sound import DEFAULT_LOUDNESS_DB
from neurofb.quality.labels import canonical
from neurofb.session.devices import open_devices
from neurofb.session.events import Phase, SessionProtocol
from neurofb.session.reception import trusted_eeg
from neurofb.session.runner import record
from neurofb.sources.opening import SourceLike
from neurofb.types import Operator, Setup, SourceInfo

PROTOCOLS = {
    path.stem: path for path in sorted(Path(__file__).with_name("protocols").glob("*.toml"))
}
_AT_REST = "Sit still with your eyes open, and relax."


def calibrate_protocol(
    source: SourceLike,
    protocol: str | Path,
    out: str | Path,
    *,
    loudness_db: float = DEFAULT_LOUDNESS_DB,
    participant: str | None = None,
    setup: Setup | None = None,
    operator: Operator | None = None,
) -> Profile:
    """Record a resting baseline, and scale a classic protocol's score from it.

    Parameters
    ----------
    source : str | Path | Session | mne.io.Raw | Subject | Source
        Where the EEG comes from, as for `run`. Of a recording, the start is the baseline.
    protocol : str | Path
        "alpha", "smr", "theta-beta", or a TOML file that names a band or a ratio at some channels.
    out : str | Path
        A new file for the profile. The recording is kept beside it.
    loudness_db : float
        The sound's peak level at volume 1, in dB of full scale, from -60 to 0.
    participant : str | None
        The participant's code, which is stored with the profile and the recording.
    setup : Setup | None
        The equipment. No sound is played, and no flight is flown.
    operator : Operator | None
        Is told how the baseline goes, and can stop it.

    Returns
    -------
    Profile
        It has no gains. Its "arousal" is the score: 50 at baseline, and higher is better.
    """
    out, wanted = Path(out), load_protocol(protocol)
    require_new(out, folder=False)
    folder = unused_name(out.with_name(f"{out.stem}.calibration"))
    setup = setup or Setup()
    with open_devices(
        source, setup, loudness_db=loudness_db, operator=operator, calibrating=True, screens=True
    ) as devices:
        info = devices.source.info
        rows = _find_channels(wanted, info)
        devices.get_ready("baseline")
        phase = Phase(0.0, "Baseline", f"tell the participant: “{_AT_REST}”", "baseline")
        loop = Loop(StateEstimator(None, info.sfreq, info.ch_names), SilentLaw(), info.sfreq)
        rest = SessionProtocol(
            title="Baseline", kind="calibration", duration=wanted.baseline, phases=[phase]
        )
        session = record(devices, loop, rest, folder, participant=participant)
    kept = f"The recording is kept in '{folder}', which can be given as SOURCE."
    if session.info.outcome == "stopped":
        raise FaultError(f"The baseline was stopped after {session.duration:.0f} s. {kept}")
    try:
        profile = fit_baseline_profile(
            trusted_eeg(session), info.sfreq, info.ch_names, rows, wanted, loudness_db=loudness_db
        )
    except InputError as error:
        raise InputError(f"{error} {kept}") from None
    date = datetime.date.today() if info.live else None
    profile = profile.model_copy(update={"participant": participant, "date": date})
    save_profile(profile, out)
    save_profile(profile, folder / PROFILE_FILE)
    return profile


def load_protocol(protocol: str | Path) -> BandProtocol:
    """Read one that neurofb ships, by its name, or a user's file."""
    path = PROTOCOLS.get(str(protocol).lower(), Path(protocol))
    if not path.suffix and not path.exists():
        raise InputError(
            f"There is no protocol '{protocol}'. {suggestion(str(protocol), PROTOCOLS)} One of "
            "your own is a TOML file."
        )
    table = read_toml(path)
    if isinstance(channels := table.get("channels"), str):
        table["channels"] = [name.strip() for name in channels.split(",")]
    if isinstance(direction := table.get("direction"), str):
        table["direction"] = direction.strip().lower()
    example = 'A whole protocol is: band = [8, 12], channels = ["O1", "O2"], each on its own line.'
    return validated(BandProtocol, table, str(path), example)


def _find_channels(protocol: BandProtocol, source: SourceInfo) -> list[int]:
    rows = {canonical(name): row for row, name in reversed(list(enumerate(source.ch_names)))}
    if lacking := [name for name in protocol.channels if canonical(name) not in rows]:
        raise InputError(
            f"The protocol needs {listed(lacking)}, which '{source.name}' lacks. Write a protocol "
            f"with channels = [...] chosen from {listed(source.ch_names, most=64)}."
        )
    return list({rows[canonical(name)] for name in protocol.channels})
