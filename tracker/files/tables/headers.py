"""What a column's header may be called, and the units that it may name."""

import math
import re
from functools import lru_cache

from tracker.wording.units import KNOT

_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["min", "mins", "minutes"], 60.0),
    **dict.fromkeys(["h", "hr", "hrs", "hours"], 3600.0),
    **dict.fromkeys(["ms", "msec", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "usec", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanoseconds"], 1e-9),
}
_METRES = {
    **dict.fromkeys(["m", "metres", "meters"], 1.0),
    **dict.fromkeys(["yd", "yds", "yards"], 0.9144),
    **dict.fromkeys(["nm", "nmi"], 1852.0),
    **dict.fromkeys(["km", "kilometres", "kilometers"], 1e3),
    **dict.fromkeys(["ft", "feet"], 0.3048),
}
_METRES_A_SECOND = {
    **dict.fromkeys(["m/s", "mps", "ms", "m/sec", "m/s/1", "ms/1"], 1.0),
    **dict.fromkeys(["kn", "kt", "kts", "knots"], KNOT),
    **dict.fromkeys(["km/h", "kmh", "kph"], 1 / 3.6),
    **dict.fromkeys(["km/s"], 1e3),
    **dict.fromkeys(["ft/s", "fps"], 0.3048),
    **dict.fromkeys(["yd/s"], 0.9144),
}
_DEGREES = {"deg": 1.0, "degs": 1.0, "degree": 1.0, "degrees": 1.0, "dd": 1.0}
_ANGLES = {**_DEGREES, "rad": 57.29577951308232, "radians": 57.29577951308232}

# For each role: the names that it goes by, the usual one first, and its units in ours.
ROLES: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    "time": (
        ("time", "t", "timestamp", "datetime", "basedatetime", "dtg", "elapsed", "epoch"),
        _SECONDS,
    ),
    "date": (("date", "day"), {}),
    "east": (("east", "easting", "x"), _METRES),
    "north": (("north", "northing", "y"), _METRES),
    "latitude": (("latitude", "lat"), _DEGREES),
    "longitude": (("longitude", "lon", "long", "lng"), _DEGREES),
    "bearing": (("bearing", "brg", "azimuth", "az"), _ANGLES),
    "heading": (("heading", "hdg", "head", "gyro"), _ANGLES),
    "amplitude": (("amplitude", "amp"), {}),
    "vessel": (("mmsi", "vessel", "vesselid"), {}),
    "station": ((), {}),
}


def _velocity_names(*axes: str) -> tuple[str, ...]:
    forms = ("v{}", "vel{}", "velocity{}", "{}vel", "{}velocity", "{}dot", "{}rate", "{}speed")
    return tuple(form.format(axis) for axis in axes for form in forms)


TRACK_ROLES: dict[str, tuple[tuple[str, ...], dict[str, float]]] = {
    **{role: ROLES[role] for role in ("time", "date", "east", "north", "latitude", "longitude")},
    "v_east": (_velocity_names("east", "e", "x"), _METRES_A_SECOND),
    "v_north": (_velocity_names("north", "n", "y"), _METRES_A_SECOND),
    "speed": (("speed", "sog"), _METRES_A_SECOND),
    "course": (("course", "cog"), _ANGLES),
    "track": (("track", "trackid", "trackname", "tracknumber", "trackno", "targetid"), {}),
    "major": (("major", "semimajor", "majoraxis", "semimajoraxis", "smaj"), _METRES),
    "minor": (("minor", "semiminor", "minoraxis", "semiminoraxis", "smin"), _METRES),
    "orientation": (("orientation", "orient", "ellipseorientation", "ellipseangle"), _ANGLES),
    # These are found by their two indices, and not by a list of names.
    **{f"p{i}{j}": ((), {}) for i in range(1, 5) for j in range(i, 5)},
}
ALL_ROLES = ROLES | TRACK_ROLES

# Headers that may name a vessel, and may only number the rows or the parts of a voyage.
_LABEL = re.compile(
    r"(ship|boat|craft|vessel|platform|target|track|object|unit|device|user|source|mmsi|imo)?"
    r"(id|ident|identifier|name|number|no)|ship|boat|craft|platform|target|imo|callsign|uid"
)
_FILLER = {"own", "ownship", "ship", "platform", "sensor", "observer", "pos", "true", "utc", "in"}
_WHICH = r"\d\d?|port|stbd|starboard|left|right|ambig|ambiguous|mirror|first|second"
_MAGNETIC, _RELATIVE = {"m", "mag", "magnetic"}, {"r", "rel", "relative"}
_OF_ANGLES = "|".join(["t", *_MAGNETIC, *_RELATIVE])
_OF_PLACES = r"os|gps|wgs|(wgs)?84|dec|decimal|dms|d+m+s*|m{2,}"
_OF_TIMES = r"z|zulu|gmt|local|lt|gps|iso|(iso)?8601|unix|posix|hms|(?!dd?$|ms$)[ymdhst]{2,}|dd"
# Words that say how a column is written, and not what it is.
_QUALIFIERS = {
    role: re.compile(words)
    for role, words in {
        "time": _OF_TIMES,
        "date": _OF_TIMES,
        "bearing": f"tgt|target|contact|{_OF_ANGLES}",
        "heading": _OF_ANGLES,
        "latitude": f"n|s|north|south|{_OF_PLACES}",
        "longitude": f"e|w|east|west|{_OF_PLACES}",
    }.items()
}


def may_be_label(title: str) -> bool:
    return bool(_LABEL.fullmatch(re.sub(r"[\W_]+", "", title.lower())))


def column_option(role: str) -> str:
    return f"--{role.replace('_', '-')}-column"


def words_of(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", _spaced(title))


@lru_cache(maxsize=256)
def name_and_unit(title: str, role: str) -> tuple[str, float | None]:
    """A header's bare name, and the size in ours of any unit that it names (NaN if unknown)."""
    units = ALL_ROLES[role][1]
    words = [word for word in words_of(title) if word not in _FILLER]
    for count in (3, 2, 1):
        if len(words) > count and (unit := "/".join(words[-count:])) in units:
            return "".join(words[:-count]), units[unit]
    bracket = re.search(r"[(\[]\s*([^\W\d_]+)[^()]*[)\]]\s*$", _spaced(title))
    is_unknown = bracket and bracket[1] not in _FILLER and role not in ("latitude", "longitude")
    return "".join(words), math.nan if units and is_unknown else None


@lru_cache(maxsize=256)
def unqualified(title: str, role: str) -> str:
    """A header less words such as the Z of "Time (Z)" and the T of "Bearing (T)"."""
    if role not in _QUALIFIERS:
        return title
    words = _QUALIFIERS[role]
    return re.sub(r"[^\W_]+", lambda m: "" if words.fullmatch(m[0]) else m[0], _spaced(title))


def unit_named(text: str, role: str) -> float | None:
    """The size in ours of a unit that stands alone, as in a row of units (NaN if unknown)."""
    return name_and_unit(f"value ({unqualified(text.partition(' since ')[0], role)})", role)[1]


def numbered(title: str, role: str) -> str | None:
    """What tells a header such as "bearing 2" or "port bearing" from the others of its role."""
    names = "|".join(ROLES[role][0])
    name = name_and_unit(unqualified(re.sub(r"\d+", r" \g<0> ", title), role), role)[0]
    # A unit may come before the number, as in bearing_deg_2.
    match = re.fullmatch(rf"({_WHICH})?(?:{names})(?:deg|m)?({_WHICH}|[abc])?", name)
    return (match[1] or match[2]) if match else None


def reference_of(title: str) -> str | None:
    """What an angle's header says it is measured from: "true", "magnetic" or "relative"."""
    words = set(words_of(title))
    kinds = {"relative": _RELATIVE, "magnetic": _MAGNETIC, "true": {"t", "true"}}
    return next((kind for kind, names in kinds.items() if words & names), None)


def _spaced(title: str) -> str:
    return re.sub("[°º]", " deg ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)).lower()
