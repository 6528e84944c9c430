"""Answers to what a table can leave open."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self

from tracker.errors import InputError, hold_as_scalars, quoted, require_choice, scalar, suggestion
from tracker.files.tables.headers import ROLES

CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "bearing_unit": ("deg", "rad"),
    "time_unit": ("s", "ms", "us", "ns", "min", "h", "hhmmss"),
    "position_unit": ("m", "km", "yd", "ft", "nm", "ddmm"),
}


def check_roles(kind: str, given: Iterable[str], roles: Collection[str]) -> None:
    for role in set(given).difference(roles):
        raise InputError(f"there is no {kind} role {quoted(role)}; {suggestion(str(role), roles)}")


@dataclass(frozen=True)
class CsvOptions:
    """Answers to what a file can leave open. `columns` maps a role to a header or a number."""

    columns: Mapping[str, str | int] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    bearing_unit: str | None = None
    time_unit: str | None = None
    position_unit: str | None = None
    sheet: str | None = field(default=None, kw_only=True)
    zip_member: str | None = field(default=None, kw_only=True)

    _roles: ClassVar[Collection[str]] = ROLES
    _choices: ClassVar[Mapping[str, Sequence[str]]] = CHOICES

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """The options that are set among a reading function's arguments."""
        names = (option.name for option in fields(cls))
        return cls(**{name: arguments[name] for name in names if arguments.get(name) is not None})

    def __post_init__(self) -> None:
        hold_as_scalars(self)
        object.__setattr__(self, "columns", {role: scalar(c) for role, c in self.columns.items()})
        check_roles("column", self.columns, self._roles)
        for name, choices in self._choices.items():
            require_choice(name, getattr(self, name), (None, *choices))
