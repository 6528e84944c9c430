"""Writing results so that a command replaces only what it wrote itself.

A folder's `.backbearing.json` lists the files written there, each with its digest and its owner:
"run" (which `audit` and `replay` share), "study" or "identify".
"""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from filelock import BaseFileLock, FileLock, Timeout

from sim.outputs.unrecorded import is_export, recognised
from tracker.errors import InputError, log, quoted
from tracker.files.system import IS_WINDOWS, is_held_open, move
from tracker.files.text import PathLike

FORMAT = "backbearing.outputs/1"
_RECORD, _LOCK, _PARTIAL = ".backbearing.json", ".backbearing.lock", ".backbearing.partial-"
_EXPORTER = "identify"
PICTURES = (".png", ".pdf", ".svg")
# The lock is held only while finished files are moved in, so a long wait means a stuck process.
_PATIENCE_S = 60

# For each owner and file name, the file's digest; or its old and new ones while it is replaced.
Record = dict[str, dict[str, list[str]]]


def check_folder(
    folder: PathLike, owner: str, names: Iterable[str], reads: Iterable[PathLike] = ()
) -> None:
    """Refuse, before the work, a folder in which these files could not be written after it."""
    folder = Path(folder)
    # Without the lock, files that another run is moving in would look like a stranger's.
    is_shared = os.access(folder / _LOCK, os.W_OK)
    with _writing(folder), _locked(folder) if is_shared else nullcontext():
        _check(folder, owner, list(names), _record_of(folder, owner), list(reads))


@contextmanager
def replacing_set(
    folder: PathLike, owner: str, reads: Iterable[PathLike] = (), *, adds_to_same: bool = False
) -> Iterator[Path]:
    """An empty scratch folder whose files then take the place of all the owner's earlier ones.

    Files in `reads` are never touched. With `adds_to_same`, the earlier files all stay if they
    include the new ones unchanged.
    """
    with (
        _writing(folder),
        TemporaryDirectory(prefix="backbearing-", ignore_cleanup_errors=True) as scratch,
    ):
        yield Path(scratch)
        _move_in(Path(scratch), Path(folder), owner, list(reads), adds_to_same)


def check_export(
    path: PathLike, noun: str, suffixes: Collection[str], reads: Iterable[PathLike]
) -> None:
    """Refuse, before the work, a name under which one export or picture could not be written."""
    if Path(path).suffix.lower() not in suffixes:
        raise InputError(
            f"the {noun} is {quoted(str(path))}; expected a name ending in {', '.join(suffixes)}"
        )
    check_folder(Path(path).parent, _EXPORTER, [Path(path).name], reads)


@contextmanager
def replacing_export(path: PathLike) -> Iterator[Path]:
    """A scratch file that then takes the place of `path`, and of no other export."""
    with replacing_set(Path(path).parent, _EXPORTER) as scratch:
        yield scratch / Path(path).name


@contextmanager
def _writing(place: PathLike) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except Timeout:
        raise InputError(f"{place}: another command is writing in this folder") from None
    except OSError as error:
        raise InputError(f"{place}: cannot be written: {error.strerror or error}") from None


def _locked(folder: Path) -> BaseFileLock:
    return FileLock(folder / _LOCK, timeout=_PATIENCE_S)


def _move_in(
    scratch: Path, folder: Path, owner: str, reads: list[PathLike], adds_to_same: bool
) -> None:
    files = sorted(path for path in scratch.rglob("*") if path.is_file())
    new = {path.relative_to(scratch).as_posix(): [_digest(path)] for path in files}
    check_folder(folder, owner, new, reads)
    folder.mkdir(parents=True, exist_ok=True)
    with _locked(folder):
        record = _record_of(folder, owner)
        _check(folder, owner, new, record, reads)
        old = record[owner]
        stale = [] if owner == _EXPORTER else sorted(old.keys() - new.keys())
        if adds_to_same and all(old.get(name) == new[name] for name in new):
            stale = []
        _check_closed(folder / name for name in stale)
        try:
            # All that needs room on the disk comes before anything is removed.
            partials = [folder / f"{_PARTIAL}{k}" for k in range(len(files))]
            for path, partial in zip(files, partials, strict=True):
                _synced(shutil.copyfile(path, partial))
            both = {name: old.get(name, []) + new[name] for name in new}
            _save(folder, record | {owner: old | both})
            for name in stale:
                if not _is_intact(folder / name, old[name]):
                    log.warning("%s was changed after an earlier run, so it stays", folder / name)
                elif not _is_among(folder / name, reads):
                    (folder / name).unlink()
                    del old[name]
            # With the old files gone first, a crash can leave a set short but never mixed.
            for name in list(new)[1:]:
                (folder / name).unlink(missing_ok=True)
            for name, partial in zip(new, partials, strict=True):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                # shutil can reach another disk, but on Windows it copies over a file.
                (move if IS_WINDOWS else shutil.move)(partial, folder / name)
            _save(folder, record | {owner: old | new})
        finally:
            for partial in folder.glob(_PARTIAL + "*"):
                with suppress(OSError):
                    partial.unlink()


def _check(
    folder: Path, owner: str, names: Collection[str], record: Record, reads: list[PathLike]
) -> None:
    other = "another name for the output" if owner == _EXPORTER else "another folder"
    for name in names:
        path = folder / name
        parent = next(p for p in path.absolute().parents if os.path.lexists(p))
        if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
            fault = "is read-only" if parent.is_dir() else "is not a folder"
            raise InputError(f"{path}: cannot be written: {parent} {fault}")
        if _is_among(path, reads):
            raise InputError(f"{path}: is the input, and would be overwritten; expected {other}")
        if objection := _objection(path, name, owner, record):
            raise InputError(
                f"{path}: {objection}, and would be overwritten; expected {other}, or that file "
                "moved away"
            )
    _check_closed(folder / name for name in names)


def _check_closed(paths: Iterable[Path]) -> None:
    """On Windows an open file would stop the move half way, with the old set partly gone."""
    for path in paths:
        if path.is_file() and is_held_open(path):
            raise InputError(f"{path}: is open in another program; expected it closed")


def _objection(path: Path, name: str, owner: str, record: Record) -> str | None:
    if not os.path.lexists(path):
        return None
    if name in record[owner]:
        is_ours = _is_intact(path, record[owner][name])
        return None if is_ours else "was changed after backbearing wrote it"
    if any(name in files for files in record.values()):
        return "was written by another command"
    return None if owner == _EXPORTER and is_export(path) else "is not known to be backbearing's"


def _record_of(folder: Path, owner: str) -> Record:
    """What is recorded of the files that are still there, or else what can be recognised."""
    record: Record = {}
    with suppress(FileNotFoundError, NotADirectoryError):
        record = _parsed(folder / _RECORD)
    record = {
        key: {name: files[name] for name in files if os.path.lexists(folder / name)}
        for key, files in record.items()
    }
    if owner not in record:
        record[owner] = {name: [_digest(folder / name)] for name in recognised(folder, owner)}
    return record


def _parsed(path: Path) -> Record:
    try:
        stored = json.loads(path.read_bytes())
        version = stored["format"]
        record = {
            owner: {name: list(files[name]) for name in files if _is_inside(name)}
            for owner, files in stored.get("owners", {}).items()
        }
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return {}
    if version != FORMAT:
        raise InputError(f"{path}: format is {quoted(version)}; expected {FORMAT!r}")
    return record


def _save(folder: Path, record: Record) -> None:
    partial = folder / f"{_PARTIAL}record"
    text = json.dumps({"format": FORMAT, "owners": record}, indent=1, sort_keys=True)
    partial.write_text(text + "\n", encoding="utf-8", newline="")
    move(_synced(partial), folder / _RECORD)


def _synced(path: Path) -> Path:
    with open(path, "r+b") as written:
        os.fsync(written.fileno())
    return path


def _digest(path: Path) -> str:
    with open(path, "rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _is_intact(path: Path, digests: list[str]) -> bool:
    return path.is_file() and not path.is_symlink() and _digest(path) in digests


def _is_inside(name: str) -> bool:
    return not Path(name).anchor and ".." not in Path(name).parts


def _is_among(path: Path, others: list[PathLike]) -> bool:
    return os.path.exists(path) and any(os.path.exists(p) and path.samefile(p) for p in others)
