"""Reading and validating the TOML files that describe scenarios and studies."""

import re
import tomllib
import typing
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from sim.settings.plain import plain
from tracker.errors import InputError, quoted, suggestion
from tracker.files.text import check_nesting
from tracker.limits import MAX_NESTING

Period = Annotated[float, Field(ge=1e-3, le=1e8)]
Pair = Annotated[list[float], Field(min_length=2, max_length=2)]

_DOTTED_KEY = re.compile(r"""[\s\[]*+(?:[\w\s.-]|"[^"]*+"|'[^']*+')*+(?=[=\]])""")


class Section(BaseModel):
    """A TOML table: unknown keys, wrong types and non-finite numbers are all errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _as_plain(cls, table: Any) -> Any:
        return plain(table) if isinstance(table, Mapping) else table

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        """Only the keys that were given."""
        return ((key, value) for key, value in self if key in self.model_fields_set)


AnySection = TypeVar("AnySection", bound=Section)


def parse_toml(text: str) -> dict[str, Any]:
    check_nesting(text)
    # A dotted key nests without brackets, and the parser's work grows as its square.
    for number, line in enumerate(text.split("\n"), 1):
        key = _DOTTED_KEY.match(line)
        if key and key[0].count(".") > MAX_NESTING:
            raise InputError(f"line {number}: the key nests deeper than the limit of {MAX_NESTING}")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        hint = "; its curly quotes must be straight" if "\u201c" in text else ""
        if re.search(r'"[^"\n]*\\', text) and re.search("hex|escape|Unescaped", str(error)):
            hint = "; put a path with backslashes in single quotes"
        raise InputError(f"is not valid TOML: {str(error)[:200]}{hint}") from None
    # Brackets and dotted keys may nest too deeply together, which the copy refuses.
    return plain(table)


def parse_assignment(text: str) -> tuple[str, Any]:
    """`key=value` from the command line. A value that is not TOML is taken as text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set has {quoted(text)}; expected key=value, such as sonar.pd=0.7")
    try:
        return key.strip(), parse_toml(f"value = {value}")["value"]
    except InputError:
        return key.strip(), value.strip()


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as dotted keys, in the order given."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        inner = flattened(value) if isinstance(value, Mapping) else {}
        for name, item in ({f"{key}.{k}": v for k, v in inner.items()} or {key: value}).items():
            if name in flat:
                raise InputError(f"the key {quoted(name)} is given twice; expected it once")
            flat[name] = item
    return flat


def nested(table: Mapping[str, Any]) -> dict[str, Any]:
    """Dotted keys as nested tables."""
    # A list must be in place before a key such as turns.0.time_s can reach into it.
    return assigned({}, dict(sorted(flattened(table).items(), key=lambda item: item[0].count("."))))


def assigned(table: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The same table, once each dotted key is set in it. A number picks an item of a list."""
    for key, value in changes.items():
        inner: Any = table
        for depth, part in enumerate(parts := key.split("."), 1):
            place: Any = part
            if isinstance(inner, list) and part in map(str, range(len(inner))):
                place = int(part)
            elif not isinstance(inner, dict) or depth > MAX_NESTING:
                raise InputError(
                    f"the key {quoted(key)} has no place: there is no {quoted(part)} to set"
                )
            if depth == len(parts):
                inner[place] = value
            else:
                inner = inner[place] if isinstance(inner, list) else inner.setdefault(place, {})
    return table


def validated(model: type[AnySection], table: Mapping[str, Any]) -> AnySection:
    """A table as a model, or one error that names the key, its value and what was expected."""
    try:
        return model.model_validate(table)
    except ValidationError as failure:
        # A misspelt key also shows up as a missing one, and the misspelling is the better message.
        error = min(
            failure.errors(),
            key=lambda e: (e["loc"] != ("format",), e["type"] != "extra_forbidden"),
        )
    path = [str(part) for part in error["loc"]]
    key = ".".join(path)
    if error["type"] == "extra_forbidden":
        raise InputError(f"unknown key {quoted(key)}; {_nearest_key(model, path)}")
    if error["type"] == "missing":
        default = f"; expected {model.model_fields[key].description}" if key == "format" else ""
        raise InputError(f"the key {key!r} is missing{default}")
    if error["type"] == "value_error":
        raise InputError(f"{key}{': ' if key else ''}{error['ctx']['error']}")
    is_table = error["type"] == "model_type"
    expected = "a table" if is_table else error["msg"].removeprefix("Input should be ")
    raise InputError(
        f"{key} is {quoted(error['input'])}; expected {expected[0].lower()}{expected[1:]}"
    )


def _keys(model: type[Section]) -> dict[str, type[Section] | None]:
    """A table's keys, each with the kind of table that it holds, if any."""
    keys: dict[str, Any] = {}
    for name, field in model.model_fields.items():
        kinds = (field.annotation, *typing.get_args(field.annotation))
        tables = (kind for kind in kinds if Section in getattr(kind, "__mro__", ()))
        keys[field.alias or name] = next(tables, None)
    return keys


def _nearest_key(model: type[Section], path: list[str]) -> str:
    homes = [name for name, table in _keys(model).items() if table and path[-1] in _keys(table)]
    if homes:
        return "did you mean " + " or ".join(f"'{home}.{path[-1]}'" for home in sorted(homes)) + "?"
    for part in path[:-1]:
        model = _keys(model).get(part) or model
    return suggestion(path[-1], _keys(model))
