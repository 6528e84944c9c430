"""Answers to what a file of a tracker's updates can leave open."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import ClassVar

from tracker.errors import InputError, quoted
from tracker.files.tables.headers import TRACK_ROLES, name_and_unit
from tracker.files.tables.options import CHOICES, CsvOptions, check_roles
from tracker.limits import MAX_STATE_ELEMENTS

STATE = ("east", "north", "v_east", "v_north")
ARRAY_ROLES = ("times", "states", "covariances", "tracks")
# An ellipse's axis, clockwise from north, is the first number plus the second times its angle.
ORIENTATIONS = {
    "north": (0, 1, "clockwise from north"),
    "east": (90, -1, "anticlockwise from east"),
    "north-anticlockwise": (0, -1, "anticlockwise from north"),
    "east-clockwise": (90, 1, "clockwise from east"),
}
TABLE_CHOICES = {
    **{name: CHOICES[name] for name in ("decimal", "date_order")},
    "course_unit": ("deg", "rad"),
    "orientation_unit": ("deg", "rad"),
    "orientation_from": tuple(ORIENTATIONS),
    "velocity_frame": ("body", "fixed"),
}
TRACK_CHOICES = {
    **{name: CHOICES[name] for name in ("time_unit", "position_unit")},
    "velocity_unit": ("m/s", "kn", "km/h", "km/s", "ft/s", "yd/s"),
    "covariance_unit": ("si", "state"),
    **TABLE_CHOICES,
}
ORDER_OPTIONS = "the option --state-order x,vx,y,vy, or else --state-order x,y,vx,vy"
NAME_EACH = (
    "the option --state-order to name each element of the state, as in x,vx,ax,y,vy,ay (the limit "
    f"is {MAX_STATE_ELEMENTS})"
)


@dataclass(frozen=True)
class TrackOptions(CsvOptions):
    """`read_reports` describes each."""

    velocity_unit: str | None = None
    covariance_unit: str | None = None
    state_order: str | Sequence[str] | None = None
    arrays: Mapping[str, str] = field(default_factory=dict)
    course_unit: str | None = None
    orientation_unit: str | None = None
    orientation_from: str | None = None
    velocity_frame: str | None = None

    _roles: ClassVar = TRACK_ROLES
    _choices: ClassVar = TRACK_CHOICES

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.state_order, str | None):
            object.__setattr__(self, "state_order", tuple(map(str, self.state_order)))
        check_roles("array", self.arrays, ARRAY_ROLES)
        self.state_places()

    def given(self) -> list[str]:
        """The names of the options that are set."""
        return [option.name for option in fields(self) if getattr(self, option.name)]

    def unit(self, role: str) -> float | None:
        """The size in ours of the unit given for a role, if one is."""
        name = getattr(self, f"{unit_kind(role)}_unit")
        return TRACK_ROLES[role][1].get(name or "")

    def state_places(self) -> tuple[list[int], int]:
        """Where east, north and their velocities stand in the tracker's state, and its size."""
        order = self.state_order
        if order is None:
            return [0, 1, 2, 3], 4
        words = re.split(r"[,;\s]+", order.strip()) if isinstance(order, str) else list(order)
        elements = [element_of(word) for word in words]
        if any(elements.count(role) != 1 for role in STATE) or len(words) > MAX_STATE_ELEMENTS:
            raise InputError(
                f"the state order is {quoted(order)}; expected x, y, vx and vy once each, as in "
                f"x,vx,y,vy or x,vx,ax,y,vy,ay (the limit is {MAX_STATE_ELEMENTS} names)"
            )
        return [elements.index(role) for role in STATE], len(words)


def unit_kind(role: str) -> str:
    """How the name of the option for a role's unit begins."""
    if role in ("time", "course", "orientation"):
        return role
    return "velocity" if role in ("v_east", "v_north", "speed") else "position"


def element_of(word: str) -> str | None:
    """The element of the state that a word names, if any."""
    word = {"e": "east", "n": "north"}.get(word.lower(), word)
    return next((r for r in STATE if name_and_unit(word, r)[0] in TRACK_ROLES[r][0]), None)
