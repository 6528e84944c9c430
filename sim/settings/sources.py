"""Where a scenario or a study comes from: a dict, a file or a bundled name."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sim.settings.bundled import KINDS, bundled_kind, bundled_names, bundled_text
from sim.settings.plain import plain
from sim.settings.tables import parse_toml
from tracker.errors import InputError, printable, quoted, suggestion
from tracker.files.system import command_line
from tracker.files.text import PathLike, located, read_text
from tracker.limits import MAX_SETTINGS_BYTES

Source = PathLike | Mapping[str, Any]

# Keys that only one kind has, for a table that does not state its format.
_OWN_KEYS = {
    "scenarios": {"platform", "target", "population"},
    "studies": {"grid", "trials", "scenario"},
}


def label_of(source: Source, kind: str) -> str:
    """What a message calls the source."""
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else f"the {KINDS[kind][0]}"


def load_table(source: Source, kind: str, folder: Path = Path()) -> tuple[dict[str, Any], Path]:
    """The table, with a `name`, and the folder that its paths start from.

    `kind` is "scenarios" or "studies". The source itself starts from `folder`.
    """
    word = KINDS[kind][0]
    with located(label_of(source, kind)):
        if isinstance(source, str | os.PathLike):
            name = os.fsdecode(source)
            table, folder = _read(name, kind, folder), (folder / name).parent
            defaults = {"name": Path(name).stem}
        elif isinstance(table := plain(source), dict):
            name, defaults = None, {"name": word, "format": f"backbearing.{word}/1"}
        else:
            raise InputError(f"is {quoted(source)}; expected a bundled name, a file or a dict")
        if (found := _kind_of(table)) not in (None, kind):
            raise _other_kind(str(found), name)
    return defaults | table, folder.absolute()


def stored_study(source: Source) -> Path | None:
    """The folder that `source` names, if it is a study's folder or one of the two files in it."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source)
    is_its_rows = path.name == "trials.csv" and os.path.isfile(path.with_name("study.json"))
    if path.name == "study.json" or is_its_rows:
        return path.parent
    is_folder = os.path.isfile(path / "study.json") and str(source) not in bundled_names("studies")
    return path if is_folder else None


def _read(name: str, kind: str, folder: Path) -> dict[str, Any]:
    path, bundled = folder / name, bundled_kind(name)
    if bundled and not os.path.isfile(path):
        if bundled != kind:
            raise _other_kind(bundled, name)
        return parse_toml(bundled_text(kind, name))
    if kind == "scenarios" and os.path.exists(path) and stored_study(path):
        raise _other_kind("studies", name)
    if not os.path.exists(path) and path.name == name and not path.suffix:
        raise InputError(f"is neither a file nor bundled; {_nearest(name, kind)}")
    return parse_toml(read_text(path, MAX_SETTINGS_BYTES))


def _nearest(name: str, kind: str) -> str:
    own = suggestion(name, bundled_names(kind))
    other = next(each for each in KINDS if each != kind)
    theirs = suggestion(name, bundled_names(other))
    if theirs.startswith("did") and not own.startswith("did"):
        return f"{theirs} That is a {KINDS[other][0]}, for `backbearing {KINDS[other][1]}`"
    return own


def _kind_of(table: dict[str, Any]) -> str | None:
    if "format" in table:
        stated = str(table["format"]).partition("/")[0]
        return next((k for k, (word, _) in KINDS.items() if stated == f"backbearing.{word}"), None)
    keys = {key.partition(".")[0] for key in table}
    kinds = [kind for kind, own in _OWN_KEYS.items() if keys & own]
    return kinds[0] if len(kinds) == 1 else None


def _other_kind(found: str, name: str | None) -> InputError:
    """A study given in the place of a scenario, or the reverse."""
    word, command = KINDS[found]
    wanted = next(other for other, _ in KINDS.values() if other != word)
    how = f"sim.{command}"
    if name is not None:
        how = f"`backbearing {command} {printable(command_line([name]))}`, or {how} in Python,"
    return InputError(f"is a {word}; expected a {wanted}. {how} runs it")
