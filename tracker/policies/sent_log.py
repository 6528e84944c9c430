"""The file of masked messages from which a restart carries on, and its repair after a kill."""

import codecs
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from tracker.errors import InputError, log
from tracker.files.packed import PACKED_MARKS
from tracker.files.report_files import live_reports, read_reports
from tracker.files.text import PathLike, located, open_binary, write_text
from tracker.policies.memory import TrackMemory
from tracker.report import FORMAT, Report

_OPENING = f'{{"format":"{FORMAT}"'
_UP_TO_THE_STATE = re.compile(r'(\{.*"frame": ?"\w+"), ?"state": ?\[([-+.\de, ]+)')
_LONGEST_TAIL = 2**20
_ARRAY_OR_INDENTED = re.compile(rb"(\xef\xbb\xbf)?\s*(\[|\{\s*\n)")


@dataclass(frozen=True)
class Torn:
    """A line that was cut short after its state began. That much of it may have been sent.

    Attributes
    ----------
    numbers : the text of up to four numbers of the state, the last of which may be cut short
    """

    track: str
    start: float
    time: float
    frame: str
    numbers: tuple[str, ...]

    @classmethod
    def of(cls, line: str) -> "Torn | None":
        """None for a line that shows nothing of its noise."""
        if not (match := _UP_TO_THE_STATE.match(line)):
            return None
        try:
            head = json.loads(match[1] + "}")
            start, time = float(head["times"]["start"]), float(head["times"]["end"])
            numbers = tuple(match[2].replace(",", " ").split()[:4])
            torn = cls(str(head["track"]), start, time, head["frame"], numbers)
        except (ValueError, LookupError, TypeError, RecursionError):
            return None
        return torn if numbers and start < time else None


def read_log(path: PathLike) -> tuple[Iterator[Report], list[Torn]]:
    """The whole messages of a log, and the torn ones that it does not hold whole.

    A torn last line is moved to a file beside the log, so that the next message starts a line,
    and a second kill does not lose what is known of the first.
    """
    path = Path(os.fsdecode(path))
    with located(path):
        tail, place, encoding = _unended_line(path) if path.is_file() else ("", 0, "")
        aside = path.with_name(path.name + ".torn")
        lines = aside.read_text("utf-8", "replace").splitlines() if aside.is_file() else []
        kept = tail.rstrip("\0")
        is_whole = _is_json(kept)
        if tail and _OPENING.startswith(kept.replace(" ", "")[: len(_OPENING)]):
            if not is_whole and Torn.of(kept) and kept not in lines:
                lines.append(kept)
                write_text(aside, "".join(line + "\n" for line in lines))
            _end_with(path, place, (kept + "\n" if is_whole else "").encode(encoding))
            if not is_whole:
                log.warning("%s: its last line was cut short, and has been taken out", path)
    return _messages_in(path), list(filter(None, map(Torn.of, lines)))


@contextmanager
def appending(path: PathLike) -> Iterator[Callable[[Report], None]]:
    """A function that puts a message on the disk at the end of a log, unless it is there already.

    The log is made if need be. It is held against other writers.
    """
    path = Path(path)
    try:
        with FileLock(path.with_name(f".{path.name}.lock"), timeout=0), open(path, "ab") as file:
            encoding, latest = _encoding_of(path), TrackMemory[float]()
            for message in read_log(path)[0]:
                latest.put(message.track, message.times[-1])

            def append(message: Report) -> None:
                if latest.get(message.track) != message.times[-1]:
                    file.write((message.to_json() + "\n").encode(encoding))
                    file.flush()
                    os.fsync(file.fileno())
                    latest.put(message.track, message.times[-1])

            yield append
    except Timeout:
        raise InputError(f"{path}: another command is writing this log") from None


def _messages_in(path: Path) -> Iterator[Report]:
    """An empty file is a first start. A damaged line is refused, since it may have been sent."""
    with located(path), open_binary(path) as stream:
        if not _ARRAY_OR_INDENTED.match(stream.peek()):
            for number, message in live_reports(stream, path):
                if isinstance(message, InputError):
                    raise InputError(f"line {number}: {message}")
                yield message
            return
    yield from read_reports(path)


def _encoding_of(path: Path) -> str:
    """Windows PowerShell's > and >> write UTF-16."""
    with open_binary(path) as stream:
        return "utf-16-le" if stream.read(2) == codecs.BOM_UTF16_LE else "utf-8"


def _unended_line(path: Path) -> tuple[str, int, str]:
    """What follows the last newline, the byte at which it begins, and its encoding."""
    encoding = _encoding_of(path)
    newline, mark = "\n".encode(encoding), "\ufeff".encode(encoding)
    with open_binary(path) as stream:
        if stream.read(4).startswith(PACKED_MARKS):
            return "", 0, encoding
        size = stream.seek(0, os.SEEK_END)
        stream.seek(max(size - _LONGEST_TAIL, 0))
        tail = stream.read().rpartition(newline)[2].removeprefix(mark)
    # Half of a wide character counts as the zeros that a power cut can leave.
    text = tail.decode(encoding, "replace")
    return text[:-1] + "\0" if len(tail) % len(newline) else text, size - len(tail), encoding


def _is_json(line: str) -> bool:
    try:
        return isinstance(json.loads(line), dict)
    except (ValueError, RecursionError):
        return False


def _end_with(path: Path, place: int, data: bytes) -> None:
    try:
        with open(path, "r+b") as file:
            file.seek(place)
            file.write(data)
            file.truncate()
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        # A whole line can be read as it stands, and nothing can be added to a read-only file.
        if not data or os.access(path, os.W_OK):
            raise InputError(
                f"its last line is unfinished, and cannot be repaired: {error.strerror}; expected "
                "a file that can be written, and that no other program has locked"
            ) from None
