"""A headset read through BrainFlow, with no bridge: `brainflow:BOARD,port=COM3`."""

import contextlib
import difflib
import importlib.resources
import os
import re
import tempfile
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any

from neurofb.errors import FaultError, InputError
from neurofb.io.table import MAX_TABLE_BYTES
from neurofb.io.table_layout import parse_number
from neurofb.io.text import read_lines
from neurofb.sources.lsl.config import cannot_load, network_allowed
from neurofb.sources.lsl.discovery import OpenStream, StreamSummary
from neurofb.sources.lsl.source import OPENING_SECONDS, LiveSource
from neurofb.sources.lsl.streams import Packet, StreamEndedError, StreamLostError, clock_offset
from neurofb.types import DeclaredChannel, Overrides

_POLL_SECONDS = 0.003
_LONGEST_LINE = 8191  # as the playback board reads
_PLAYBACK, _STREAMING = "playback", "streaming"
# The options by which BrainFlow's drivers choose a device, the usual one first. Any other board
# may use the network, and so may one that is added later.
_LOCAL = {
    r"synthetic|ant_neuro_ee_\d+": (),
    _PLAYBACK: ("file", "board"),
    r"ganglion": ("port", "address"),
    r"muse\w+_bled": ("port", "serial"),
    r"cyton(_daisy)?|\w+_bled|(freeeeg|ironbci|neuropawn)\w*": ("port",),
    r"pieeg": ("info", "port"),
    r"unicorn|(brainbit|callibri)\w*": ("serial",),
    r"enophone|explore\w*": ("address",),
    r"ganglion_native|(muse|brainalive|synchroni|ob\d+)\w*": ("address", "serial"),
}
_ON_THE_NETWORK = {
    r"crown|notion\w*": ("serial", "port"),
    _STREAMING: ("address", "port", "board"),
    r"\w+_wifi": ("address", "port"),
    r".*": ("address", "port", "serial"),
}
_WIFI_PORT = "6987"  # Any free one will do: the shield is told where to send.
# BrainFlow's lists of rows: (their label, type and unit). An EEG row is in several lists.
_ROWS = {
    "eeg_channels": ("EEG", "EEG", "uV"),
    "ecg_channels": ("ECG", "ECG", "uV"),
    "emg_channels": ("EMG", "EMG", "uV"),
    "eog_channels": ("EOG", "EOG", "uV"),
    "ppg_channels": ("PPG", "PPG", ""),
    "eda_channels": ("EDA", "EDA", ""),
    "temperature_channels": ("Temperature", "temperature", ""),
    "accel_channels": ("Accel", "motion", ""),
    "gyro_channels": ("Gyro", "motion", ""),
    "magnetometer_channels": ("Magnetometer", "motion", ""),
    "rotation_channels": ("Rotation", "motion", ""),
    "resistance_channels": ("Impedance", "impedance", ""),
    "analog_channels": ("Analog", "auxiliary", ""),
    "battery_channel": ("Battery", "battery", ""),
    "package_num_channel": ("Package", "counter", ""),
    "marker_channel": ("Marker", "marker", ""),
}


@dataclass(frozen=True)
class Board:
    name: str
    id: int

    @property
    def network(self) -> bool:
        """Whether it searches, listens or sends on the network."""
        return not any(re.fullmatch(names, self.name) for names in _LOCAL)

    @property
    def options(self) -> tuple[str, ...]:
        known = (_LOCAL | _ON_THE_NETWORK).items()
        own = next(options for names, options in known if re.fullmatch(names, self.name))
        return tuple(dict.fromkeys((*own, "timeout", "info")))

    @property
    def needs(self) -> str | None:
        """A "port" must be given. An "address" or a "serial" picks one device among several."""
        return self.options[0] if self.options[0] in ("port", "address", "serial") else None

    def source(self, text: str = "") -> str:
        """Return the SOURCE that opens it at the port, address or serial number in `text`."""
        where = f",{self.needs}={text.strip()}" if self.needs and text.strip() else ""
        return f"brainflow:{self.name}{where}"


def list_boards() -> list[Board]:
    """List the boards that have EEG, without opening any. Empty if BrainFlow is not there."""
    try:
        shim = load_brainflow()
    except (InputError, FaultError):
        return []
    boards = sorted(_boards(shim).values(), key=lambda board: board.name)
    return [b for b in boards if shim.BoardShim.get_board_descr(b.id).get("eeg_channels")]


class BoardSource(LiveSource):
    """The board in `spec`: its name or number, then options, as in `cyton,port=COM3`."""

    def __init__(self, spec: str, overrides: Overrides, record: Sequence[str] = ()) -> None:
        self._receiver = _BoardReceiver(spec)
        super().__init__(lambda _, parts: self._receiver.start(parts), overrides, record)
        if self._receiver.markers:
            self._warn("The playback board drops markers, so they are taken from its file.")


class _BoardReceiver:
    def __init__(self, spec: str) -> None:
        self._shim = shim = load_brainflow()
        name, *settings = re.split(r",\s*(?=\w+=)", spec)
        self._board = _find_board(shim, name)
        if self._board.network and not network_allowed():
            raise InputError(
                f"The board '{self._board.name}' is reached over the network, which neurofb uses "
                "only if you allow it. Add --network."
            )
        parameters, self._layout = _parameters(shim, self._board, _options(self._board, settings))
        description = shim.BoardShim.get_board_descr(self._layout.id)
        if not description.get("eeg_channels"):
            raise InputError(f"The board '{self._layout.name}' has no EEG. Choose another.")
        self._sfreq = float(description["sampling_rate"])
        self._clock_row = description["timestamp_channel"]
        self._rows = [row for row in range(description["num_rows"]) if row != self._clock_row]
        described = _channels(description, self._layout)
        self.channels = tuple(described[row] for row in self._rows)
        self.offset, self._received, self._marker_row = 0.0, 0, description["marker_channel"]
        self._length = -1
        self.markers: dict[int, float] = {}
        if self._board.name == _PLAYBACK:
            self._length, self.markers = _survey(parameters.file, self._layout, description)
        self._session = shim.BoardShim(self._board.id, parameters)

    def start(self, parts: contextlib.ExitStack) -> OpenStream:
        """Connect, and wait for the first samples. The board is released with the `parts`."""
        parts.callback(self.close)
        name, playback = self._board.name, self._board.name == _PLAYBACK
        with _explaining(self._shim, name):
            self._session.prepare_session()
            if playback:
                self._session.config_board("old_timestamps")  # These show the file's own losses.
            self._session.start_stream()
        first = None
        with contextlib.suppress(StreamLostError):
            first = self.pull(OPENING_SECONDS)
        if first is None:
            raise InputError(
                f"The board '{name}' opened, but no samples came within {OPENING_SECONDS:g} s. "
                "Check its battery and link."
            )
        name = f"brainflow:{name}"
        summary = StreamSummary(name, "EEG", len(self._rows), self._sfreq, "double64", "", "", name)
        return OpenStream(summary, self, [first])

    def pull(self, timeout: float = 0.0) -> Packet | None:
        if self._received == self._length:
            raise StreamEndedError
        deadline = time.perf_counter() + timeout
        try:
            while not self._session.get_board_data_count():
                if time.perf_counter() > deadline:
                    return None
                time.sleep(_POLL_SECONDS)
            rows = self._session.get_board_data()
        except self._shim.BrainFlowError as error:
            raise StreamLostError from error
        arrived, timestamps = time.perf_counter(), rows[self._clock_row]
        if self._board.name != _PLAYBACK:
            self.offset = clock_offset(time.time)
        elif not self.offset:
            self.offset = arrived - timestamps[-1]
        if self.markers:
            numbers = range(self._received, self._received + timestamps.size)
            rows[self._marker_row] = [self.markers.get(number, 0) for number in numbers]
        self._received += timestamps.size
        return Packet(rows[self._rows], timestamps, self.offset, arrived)

    def close(self) -> None:
        with contextlib.suppress(self._shim.BrainFlowError):
            if self._session.is_prepared():
                self._session.release_session()


@contextlib.contextmanager
def _explaining(shim: ModuleType, name: str) -> Iterator[None]:
    """Only BrainFlow's log tells why a board does not open, such as for want of a permission."""
    with tempfile.TemporaryDirectory(prefix="neurofb-", ignore_cleanup_errors=True) as folder:
        (log := Path(folder, "brainflow.log")).touch()
        with contextlib.suppress(shim.BrainFlowError):
            shim.BoardShim.set_log_file(str(log))
            shim.BoardShim.set_log_level(shim.LogLevels.LEVEL_WARN)
        try:
            yield
        except shim.BrainFlowError as error:
            said = re.findall(r"\[(?:warning|error)\] (.*)", log.read_text("utf-8", "replace"))
            raise InputError(
                f"BrainFlow cannot open the board '{name}': {'; '.join([*said[-4:], str(error)])}. "
                "Switch it on, close any other program that uses it, and check that you may use "
                "its serial port (on Linux, the group dialout) or Bluetooth."
            ) from None
        finally:
            shim.BoardShim.disable_board_logger()
            with contextlib.suppress(shim.BrainFlowError):
                shim.BoardShim.set_log_file(os.devnull)


def load_brainflow() -> ModuleType:
    try:
        from brainflow import board_shim

        # Before Python 3.12 it finds its library only through pkg_resources, which may be absent.
        board_shim.files = lambda _: importlib.resources.files("brainflow")
        board_shim.BoardShim.disable_board_logger()
    except ImportError as error:
        raise InputError(
            f"BrainFlow, the extra neurofb[brainflow], cannot be imported ({error}). Run: pip "
            "install brainflow --upgrade"
        ) from None
    except OSError as error:
        raise FaultError(cannot_load("BrainFlow", error)) from error
    module: ModuleType = board_shim
    return module


def _plain(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().lower()).replace("_board", "").removesuffix("_file")


def _boards(shim: ModuleType) -> dict[str, Board]:
    known = (each for each in shim.BoardIds if each != shim.BoardIds.NO_BOARD)
    return {_plain(each.name): Board(_plain(each.name), int(each)) for each in known}


def _find_board(shim: ModuleType, name: str) -> Board:
    boards, wanted = _boards(shim), _plain(name).replace("_", "")
    for board in boards.values():
        if name.strip() == str(board.id) or wanted == board.name.replace("_", ""):
            return board
    close = difflib.get_close_matches(_plain(re.split("[,:]", name)[0]), boards, n=1)
    hint = f"Did you mean {boards[close[0]].source('...')}? " if close else ""
    raise InputError(
        f"BrainFlow has no board '{name}'. {hint}`neurofb streams --boards` lists them all."
    )


def _options(board: Board, settings: Sequence[str]) -> dict[str, str]:
    options = {key.lower(): value.strip() for key, _, value in (s.partition("=") for s in settings)}
    if unknown := [key for key in options if key not in board.options]:
        raise InputError(
            f"The board '{board.name}' has no option '{unknown[0]}', and BrainFlow would pass it "
            f"over. Use {', '.join(board.options)}."
        )
    return options


def _parameters(shim: ModuleType, board: Board, options: dict[str, str]) -> tuple[Any, Board]:
    """Return BrainFlow's parameters, and the board whose rows will come."""
    parameters, layout = shim.BrainFlowInputParams(), board
    if board.needs == "port" and not options.get("port"):
        raise InputError(
            f"The board '{board.name}' needs its serial port. Write {board.source('COM3')}, or on "
            f"Linux {board.source('/dev/ttyUSB0')}."
        )
    if board.name in (_PLAYBACK, _STREAMING):
        if not all(key in options for key in ("board", "file") if key in board.options):
            raise InputError(
                f"Name the board that the samples came from, as in brainflow:{board.name},"
                "board=cyton" + ",file=eeg.csv" * (board.name == _PLAYBACK)
            )
        layout = _find_board(shim, options["board"])
        parameters.master_board = layout.id
    parameters.file = os.path.expanduser(options.get("file", ""))  # noqa: PTH111 (never raises)
    if board.network:
        parameters.ip_address = options.get("address", "")
        parameters.ip_port = _whole(options, "port", _WIFI_PORT if "wifi" in board.name else "0")
    else:
        parameters.mac_address = options.get("address", "")
        parameters.serial_port = options.get("port", "")
    parameters.serial_number = options.get("serial", "")
    # Unless asked to look, it takes a Ganglion for firmware 3, and decodes firmware 2 wrongly.
    detect = board.name in ("ganglion", "ganglion_native")
    parameters.other_info = options.get("info", "fw:auto" if detect else "")
    parameters.timeout = _whole(options, "timeout", "0")
    return parameters, layout


def _whole(options: dict[str, str], key: str, default: str) -> int:
    if not re.fullmatch("[0-9]{1,5}", text := options.get(key, default)):
        raise InputError(f"This board's {key} must be a whole number, not '{text}'.")
    return int(text)


def _survey(name: str, layout: Board, description: dict[str, Any]) -> tuple[int, dict[int, float]]:
    """Count the rows that the playback board will send, and find the markers that it will not."""
    due, length, markers = description["num_rows"], 0, {}
    for line in read_lines(Path(name), limit=MAX_TABLE_BYTES, longest=_LONGEST_LINE):
        if len(cells := re.split(r"[\t,]", line.strip("\n\t,"))) == due:
            if code := parse_number(cells[description["marker_channel"]], "."):
                markers[length] = code
            length += 1
    if not length:
        raise InputError(
            f"'{name}' does not have the {due} columns of the board '{layout.name}'. Name the "
            "board that recorded it, or open the file itself as the SOURCE."
        )
    return length, markers


def _channels(description: dict[str, Any], board: Board) -> list[DeclaredChannel]:
    names = filter(None, description.get("eeg_names", "").split(","))
    sites = dict(zip(description["eeg_channels"], names, strict=False))
    known: dict[int, DeclaredChannel] = {}
    if re.match("ant_neuro|crown|notion", board.name):
        known[description["other_channels"][0]] = DeclaredChannel("Trigger", type="marker")
    for key, (label, kind, unit) in _ROWS.items():
        unit = "V" if unit and board.name.startswith("ant_neuro") else unit
        rows = description.get(key, [])
        for number, row in enumerate(rows if isinstance(rows, list) else [rows], start=1):
            name = f"{label} {number}" if isinstance(rows, list) else label
            known.setdefault(row, DeclaredChannel(sites.get(row, name), unit, kind))
    return [
        known.get(row, DeclaredChannel(f"Other {row}", type="other"))
        for row in range(description["num_rows"])
    ]
