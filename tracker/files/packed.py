"""What is inside a .gz, a .zip or a workbook. The size limit holds for what comes out."""

import gzip
import io
import os
import sys
import zipfile
import zlib
from contextlib import nullcontext
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from tracker.errors import InputError, quoted
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.workbook import sheet_as_csv
from tracker.files.text import (
    FileName,
    PathLike,
    check_limit,
    decoded,
    open_binary,
    read_bytes,
    warn,
)
from tracker.limits import MAX_FILE_BYTES, MAX_ZIP_MEMBERS

STANDARD_INPUT = Path("stdin")
REPLAY_SUFFIXES = (".dsf", ".rep")
PACKED_MARKS = _GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
# A workbook in a zip in a gzip is as deep as a real file goes.
_MOST_LAYERS = 3
_NOTES = (".md", ".pdf", ".html", ".doc", ".docx", ".png", ".jpg")


def name_of(path: PathLike) -> str:
    """A file's stem, which for log.csv.gz is log."""
    return FileName(_unwrapped(_as_path(path)).stem)


def _as_path(path: PathLike) -> Path:
    return STANDARD_INPUT if path == "-" else Path(os.fsdecode(path))


def read_log(path: PathLike, options: CsvOptions) -> tuple[str, str]:
    """The text in a file, or on standard input for "-", and the suffix that it has unpacked."""
    if path == "-" and sys.stdin is None:
        raise InputError("is closed; expected a file's contents")
    with nullcontext(sys.stdin.buffer) if path == "-" else open_binary(path) as stream:
        data, inner = contents(stream, _as_path(path), options)
    return decoded(data), inner.suffix.lower()


def contents(stream: Any, path: Path, options: CsvOptions) -> tuple[bytearray, Path]:
    """All of a stream, unpacked, and the name that it then has. A sheet comes out as CSV."""
    data = read_bytes(stream)
    unused = {name for name in ("sheet", "zip_member") if getattr(options, name) is not None}
    try:
        for layer in count(1):
            is_zip = data.startswith(_ZIP) and path.suffix.lower() != ".npz"
            archive = _opened(data) if is_zip else None
            if not (data.startswith(_GZIP) or (archive and not _holds_arrays(archive))):
                break
            check_limit(layer, _MOST_LAYERS, "layers of packing")
            if archive is None:
                data, path = _limited(gzip.GzipFile(fileobj=io.BytesIO(data))), _unwrapped(path)
            elif any(name.startswith("xl/workbook.") for name in archive.namelist()):
                data, path = _sheet(archive, options.sheet), path.with_suffix(".csv")
                unused.discard("sheet")
            else:
                data, path = _member(archive, options.zip_member)
                unused.discard("zip_member")
    except InputError:
        raise
    except (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error):
        raise InputError("is a damaged gzip, zip or spreadsheet; expected a whole one") from None
    if data[257:262] == b"ustar" and b"\0" in data[:257]:
        raise InputError("is a tar archive; expected one file, so unpack it")
    for name in sorted(unused):
        warn("the option --%s does not apply to this file", name.replace("_", "-"))
    return data, path


def _holds_arrays(archive: zipfile.ZipFile) -> bool:
    return all(name.endswith(".npy") for name in archive.namelist())


def _unwrapped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in (".gz", ".zip") else path


def _limited(stream: Any) -> bytearray:
    with stream:
        try:
            return read_bytes(stream, MAX_FILE_BYTES)
        except InputError:
            raise too_large() from None


def too_large() -> InputError:
    return InputError(f"unpacks to more than {MAX_FILE_BYTES // 2**20} MiB, which is the limit")


def _opened(data: bytearray) -> zipfile.ZipFile:
    # Counted before the directory is read, which takes ten times its own size in memory.
    check_limit(data.count(b"PK\x01\x02"), MAX_ZIP_MEMBERS, "files")
    return zipfile.ZipFile(io.BytesIO(data))


def check_members(members: list[zipfile.ZipInfo]) -> None:
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise too_large()
    for member in members:
        if member.flag_bits & 1:
            raise InputError("needs a password; expected a zip without one, so unpack it")
        # Other methods unpack a whole block at once, however large it turns out.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("is a zip of an unusual method; expected deflate, so unpack it")


def _sheet(archive: zipfile.ZipFile, name: str | None) -> bytearray:
    check_members(archive.infolist())
    # openpyxl unpacks some parts at one go, so each is first shown to be the size that it claims.
    for member in archive.infolist():
        member.file_size, claimed = MAX_FILE_BYTES + 1, member.file_size
        with archive.open(member) as stream:
            while claimed >= 0 and (block := stream.read(2**20)):
                claimed -= len(block)
        if claimed:
            raise ValueError
    return sheet_as_csv(archive, name)


def _member(archive: zipfile.ZipFile, name: str | None) -> tuple[bytearray, Path]:
    """The one file of data, or the one named. A .dsf and its .rep are read as one."""
    files = {PurePosixPath(m.filename): m for m in archive.infolist() if not m.is_dir()}
    shown = [p for p in files if not p.name.startswith(".") and "__MACOSX" not in p.parts]
    if name is None:
        chosen = [p for p in shown if not _is_note(p)] or shown
    else:
        chosen = [p for p in shown if str(p) == name] or [p for p in shown if p.name == name]
    chosen.sort(key=lambda p: p.suffix.lower())
    if len(chosen) != 1 and tuple(p.suffix.lower() for p in chosen) != REPLAY_SUFFIXES:
        raise InputError(
            f"holds {quoted(list(map(str, shown)), 200)}; expected one file, or the option "
            "--zip-member with the name of one"
        )
    check_members([files[path] for path in chosen])
    parts = [_limited(archive.open(files[path])) for path in chosen]
    data = parts[0] if len(parts) == 1 else bytearray("\n".join(map(decoded, parts)).encode())
    return data, Path(chosen[0].name)


def _is_note(path: PurePosixPath) -> bool:
    return path.suffix.lower() in _NOTES or path.stem.lower() in ("readme", "license", "licence")
