"""Keeps the whole chunks of an XDF file. pyxdf would fill a cut one with stale values."""

import gzip
import io
import zlib
from pathlib import Path

from neurofb.errors import InputError
from neurofb.text.decoding import MEGABYTE, check_file

MAX_BYTES = 4000 * MEGABYTE
_MAGIC = b"XDF:"
_BOUNDARY = bytes.fromhex("43a546dccbf5410fb30ed5467383cbe4")
_TAGS = range(1, 7)


def whole_chunks(path: Path) -> tuple[io.BytesIO, list[str]]:
    """Return the file without what is cut or damaged, and a warning for each kind of loss."""
    check_file(path, limit=MAX_BYTES)
    data = path.read_bytes()
    if data.startswith(b"\x1f\x8b"):
        data = _unpack(data, path)
    if not data.startswith(_MAGIC):
        raise InputError(f"{path} is not an XDF file: it does not begin with 'XDF:'.")
    kept, warnings = [], {}
    start, position = 0, len(_MAGIC)
    while position < len(data):
        if (end := _chunk_end(data, position)) is not None:
            position = end
            continue
        kept.append(memoryview(data)[start:position])
        if (boundary := data.find(_BOUNDARY, position)) < 0:
            lost = len(data) - position
            warnings["cut"] = f"The file is cut short: its last {lost:,} bytes were left out."
            start = position = len(data)
        else:
            warnings["damaged"] = "Part of the file is damaged and was left out."
            start = position = boundary + len(_BOUNDARY)
    if warnings:
        data = b"".join([*kept, data[start:]])
    return io.BytesIO(data), list(warnings.values())


def _chunk_end(data: bytes, position: int) -> int | None:
    """A chunk is: the size of its length field, its length, a two-byte tag, and content."""
    n_length_bytes = data[position]
    content = position + 1 + n_length_bytes
    length = int.from_bytes(data[position + 1 : content], "little")
    tag = int.from_bytes(data[content : content + 2], "little")
    if n_length_bytes in (1, 4, 8) and tag in _TAGS and 2 <= length <= len(data) - content:
        return content + length
    return None


def _unpack(packed: bytes, path: Path) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.open(io.BytesIO(packed)) as file:
            while block := file.read1(MEGABYTE):
                if unpacked.write(block) and unpacked.tell() > MAX_BYTES:
                    raise InputError(
                        f"An XDF file may have at most {MAX_BYTES // MEGABYTE:,} MB, and {path} "
                        "unpacks to more. Split it."
                    )
    except EOFError:
        pass  # What came before the cut is still good.
    except (gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Copy it again.") from error
    return unpacked.getvalue()
