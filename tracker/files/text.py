"""Text in any common encoding in, and whole files or nothing out."""

import codecs
import io
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import chain
from pathlib import Path

from tracker.errors import InputError, log
from tracker.files.foreign import refuse_binary
from tracker.files.system import move
from tracker.limits import MAX_DETECTIONS, MAX_FILE_BYTES, MAX_NESTING, MAX_ROW_CHARACTERS

PathLike = str | os.PathLike[str]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# As Windows reads it: the five unassigned bytes stay apart, so that two names never merge.
_WINDOWS_1252 = {k: ord(bytes([k]).decode("cp1252", "ignore") or chr(k)) for k in range(256)}
_NOT_UTF_8 = re.compile("[\udc80-\udcff]")
_STRING_COMMENT_OR_BRACKET = re.compile(
    r"""("(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#.*+)|([\[{])|[\]}]"""
)
_BEING_READ: ContextVar[str] = ContextVar("being_read", default="")


class FileName(str):
    """A name that was taken from a file or a pipe, for something that the data does not name."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file's name, or a place in it, in front of any fault that the block finds."""
    try:
        yield
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{place}{joint}{error}") from None


def shown_name(path: PathLike) -> PathLike:
    """What a message calls a file."""
    return "standard input" if path == "-" else path


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Put a file's name in front of any fault that the block finds, and of what it warns of."""
    name = shown_name(path)
    token = _BEING_READ.set(f"{name}: ")
    try:
        with located(name):
            yield
    finally:
        _BEING_READ.reset(token)


def warn(message: str, *values: object) -> None:
    log.warning("%s" + message, _BEING_READ.get(), *values)


def check_limit(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise InputError(f"has more than {limit:,} {things}, which is the limit")


def too_long(limit: int) -> InputError:
    return InputError(f"is longer than the limit of {limit:,} characters")


def open_binary(path: PathLike) -> io.BufferedReader:
    try:
        return open(path, "rb")
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None


def read_text(path: PathLike, limit: int = MAX_FILE_BYTES) -> str:
    """A file's text with plain newlines."""
    with open_binary(path) as stream:
        return decoded(read_bytes(stream, limit))


def read_bytes(stream: io.BufferedReader, limit: int = MAX_FILE_BYTES) -> bytearray:
    data, size = bytearray(), 0
    with suppress(OSError):
        size = os.fstat(stream.fileno()).st_size
    while size <= limit and (block := stream.read(2**20)):
        data += block
        size = max(size, len(data))
    if size > limit:
        raise InputError(f"is larger than {limit // 2**20} MiB, which is the limit")
    return data


def decoded(data: bytearray) -> str:
    """The text of some bytes, with plain newlines. They are emptied, to make room."""
    encoding = _encoding(bytes(data[:16]))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"is not valid {encoding} at byte {error.start}") from None
        text = _as_windows_1252(data)
    data.clear()
    # The plain replacement is much the quicker on a file from Windows.
    if "\r" in text and "\r\r" not in text:
        text = text.replace("\r\n", "\n")
    text = re.sub("\r+\n?", "\n", text) if "\r" in text else text
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if (place := text.find("\0")) >= 0:
        number = text.count("\n", 0, place) + 1
        raise InputError(f"line {number}: holds a zero byte; expected text")
    return text


def live_lines(stream: io.BufferedReader, longest: int) -> Iterator[str | None]:
    """Each line as soon as it arrives. One that is too long is skipped, and None stands for it."""
    encoding = _encoding(stream.peek(16))
    is_narrow = encoding == "utf-8"
    text = io.TextIOWrapper(stream, encoding, errors="surrogateescape" if is_narrow else "replace")
    try:
        while line := text.readline(longest + 1):
            if len(line) <= longest or line.endswith("\n"):
                if is_narrow and _NOT_UTF_8.search(line):
                    line = _as_windows_1252(line.encode(errors="surrogateescape"))
                yield line.strip("\ufeff\x1a")
                continue
            while line and not line.endswith("\n"):
                line = text.readline(2**20)
            yield None
    finally:
        # The caller owns the stream, and a wrapper that is dropped would close it.
        if not stream.closed:
            text.detach()


def lines_of(text: str, longest: int = MAX_ROW_CHARACTERS) -> Iterator[str]:
    """The lines, each with its newline, without a second copy of them all."""
    return chain.from_iterable(_blocks_of_lines(text, longest))


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """The lines of a log that has a record on each."""
    check_limit(text.count("\n", 0, -1) + 1, MAX_DETECTIONS, "lines")
    return enumerate(lines_of(text), 1)


def _blocks_of_lines(text: str, longest: int) -> Iterator[list[str]]:
    start, passed = 0, 0
    while start < len(text):
        end = text.find("\n", start + 2**16) + 1 or len(text)
        lines = io.StringIO(text[start : min(end, start + 2**17 + longest)], "\n").readlines()
        if max(map(len, lines)) > longest:
            number = passed + next(k for k, line in enumerate(lines, 1) if len(line) > longest)
            raise InputError(f"line {number}: {too_long(longest)}")
        yield lines
        start, passed = end, passed + len(lines)


def check_nesting(text: str) -> None:
    """Refuse JSON or TOML whose brackets nest so deep that a parser would run out of stack."""
    if text.count("[") + text.count("{") <= MAX_NESTING:
        return
    depth = 0
    for match in _STRING_COMMENT_OR_BRACKET.finditer(text):
        if not match[1]:
            depth += 1 if match[2] else -1
        if depth > MAX_NESTING:
            raise InputError(f"brackets nest deeper than the limit of {MAX_NESTING}")


@contextmanager
def replacing(path: PathLike, overwrite: bool = True) -> Iterator[Path]:
    """A scratch file that takes the place of `path` once the block has written all of it."""
    path = Path(path)
    scratch = path.with_name(f".{secrets.token_hex(4)}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with open(scratch, "r+b") as written:
            os.fsync(written.fileno())
        if not overwrite:
            # Claiming the name fails if any file has it, even one made a moment ago.
            path.touch(exist_ok=False)
        move(scratch, path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: PathLike, text: str, overwrite: bool = True) -> None:
    with replacing(path, overwrite) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will show rather than run as a formula."""
    return "'" + text if text[:1] in ("=", "+", "-", "@", "\t", "\r") else text


def _as_windows_1252(data: bytes | bytearray) -> str:
    log.warning("the text is not UTF-8, so it is read as Windows-1252; check any names in it")
    return codecs.charmap_decode(data.removeprefix(codecs.BOM_UTF8), "strict", _WINDOWS_1252)[0]


def _encoding(head: bytes) -> str:
    refuse_binary(head)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, the zeros beside the first letters give a wide encoding away.
    wide = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
    return wide.get("".join("x" if byte else "0" for byte in head[:4]), "utf-8")
