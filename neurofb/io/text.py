"""Users' text files, from bytes to text, whichever editor or spreadsheet saved them."""

import codecs
import logging
import os
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from neurofb.errors import InputError

MEGABYTE = 10**6
MAX_TEXT_BYTES = 50 * MEGABYTE

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook. Unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file. Save it as CSV or plain text",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"{\\rtf": "rich text (RTF). Save it as plain text",
    b"version https://git-lfs": "only a Git LFS pointer. Fetch the file with `git lfs pull`",
}
_HEAD_BYTES = 4096


def read_text(path: str | os.PathLike[str], *, limit: int = MAX_TEXT_BYTES) -> str:
    """Return a small text file's content, without byte-order mark and with \\n for each newline."""
    return "".join(read_lines(Path(path), limit=limit))


def read_lines(path: Path, *, limit: int, longest: int = -1) -> Iterator[str]:
    """Yield the lines of a file of at most `limit` bytes, cut after `longest` characters."""
    check_file(path, limit=limit)
    with path.open("rb") as file:
        encoding = _checked_encoding(file, path)
    with path.open(encoding=encoding, errors="replace") as text:
        # A power cut leaves a file padded with zeros, and DOS tools end theirs with Ctrl-Z.
        while line := text.readline(longest).rstrip("\x00\x1a"):
            yield line


def is_binary(head: bytes) -> bool:
    """Whether a file that begins so is neither text nor of a kind that `read_lines` names."""
    if _marked_encoding(head) or head.startswith(tuple(_NOT_TEXT)):
        return False
    return b"\x00" in head.rstrip(b"\x00")


def check_file(path: Path, *, limit: int) -> None:
    """Refuse, without reading it, what is not a readable file of 1 to `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode):
            path.open("rb").close()
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be opened: {reason}.") from None
    if not stat.S_ISREG(status.st_mode):
        kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a pipe or a device"
        raise InputError(f"{path} is {kind}. Name a file.")
    if status.st_size == 0:
        raise InputError(f"{path} is empty (0 bytes). Save or copy it again.")
    if status.st_size > limit:
        raise InputError(
            f"A file of this kind may have at most {limit / MEGABYTE:,g} MB, and {path} has "
            f"{status.st_size / MEGABYTE:,g} MB. Check that it is the right file, or split it."
        )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each ASCII character.
    head = data[:_HEAD_BYTES]
    even, odd = (head[start::2].count(0) / max(len(head) // 2, 1) for start in (0, 1))
    if max(even, odd) > 0.7 and min(even, odd) < 0.02:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _checked_encoding(file: BinaryIO, path: Path) -> str:
    head = file.read(_HEAD_BYTES)
    marked = _marked_encoding(head)
    if marked in (None, "utf-8-sig"):
        _refuse_binary(head, file, path)
    offset = _first_bad_byte(file, marked or "utf-8")
    if offset is None:
        return marked or "utf-8"
    if marked:
        raise InputError(
            f"{path} starts as {marked.removesuffix('-sig').upper()} text but is damaged near "
            f"byte {offset}. Save it again as UTF-8."
        )
    # Nothing in a file names its code page, so take the commonest and say so.
    before = (block[: offset - at] for at, block in _blocks(file) if at < offset)
    logging.getLogger("neurofb").warning(
        "%s is not UTF-8 (line %d), so it was read as Windows-1252. "
        "If letters look wrong, save it as UTF-8.",
        path,
        sum(block.count(b"\n") for block in before) + 1,
    )
    return "cp1252"


def _blocks(file: BinaryIO) -> Iterator[tuple[int, bytes]]:
    file.seek(0)
    while block := file.read(MEGABYTE):
        yield file.tell() - len(block), block


def _refuse_binary(head: bytes, file: BinaryIO, path: Path) -> None:
    for signature, what in _NOT_TEXT.items():
        if head.startswith(signature):
            raise InputError(f"{path} is {what}.")
    zero = None
    for at, block in _blocks(file):
        if zero is None and b"\x00" in block:
            zero = at + block.index(b"\x00")
        if zero is not None and block[max(zero - at, 0) :].strip(b"\x00\x1a"):
            raise InputError(
                f"{path} is not text: byte {zero} is zero. Check that it is the right file."
            )


def _first_bad_byte(file: BinaryIO, encoding: str) -> int | None:
    decoder, at = codecs.getincrementaldecoder(encoding)(), 0
    try:
        for at, block in _blocks(file):  # noqa: B007 (the error needs it)
            decoder.decode(block)
        at = file.tell()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return at + error.start
    return None
