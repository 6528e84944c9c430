"""Which columns of a track file hold the state, and which the covariance or the ellipse."""

import math
import re
from dataclasses import replace
from itertools import combinations_with_replacement, islice, product

import numpy as np

from tracker.errors import InputError, quoted
from tracker.files.tables.columns import mark_of
from tracker.files.tables.headers import TRACK_ROLES, name_and_unit
from tracker.files.tables.layout import no_column_for
from tracker.files.tables.numbers import read_numbers
from tracker.files.tables.ros import header_of, path_of, titles_near
from tracker.files.tables.table import Header
from tracker.files.text import lines_of, warn
from tracker.files.tracks.conventions import Conventions
from tracker.files.tracks.options import NAME_EACH, ORDER_OPTIONS, STATE, TrackOptions, element_of
from tracker.geometry import Array
from tracker.limits import MAX_COLUMNS

VELOCITIES = (("v_east", "v_north"), ("speed", "course"))
ELLIPSE = ("major", "minor", "orientation")
ENTRIES = {f"p{i + 1}{j + 1}": (i, j) for i in range(4) for j in range(i, 4)}

_SUFFIX = "(?:matrix|vector|vec|est|hat|post|upd|flat)?"
_COVARIANCE = rf"(?:field)?(?:state|track|error)?(?:covariance|covar|cov|p|c){_SUFFIX}"
_UNIT = r"(?:(?:k?m|s|ft|yd|kn)[12²]?)*"
_ELEMENT = r"v?(?:east|north|[xyen])"
_BY_PAIR = re.compile(rf"{_COVARIANCE}(\d\d|(?:{_ELEMENT}){{2}}){_UNIT}")
_VARIANCE = re.compile(rf"var(?:iance)?({_ELEMENT})\1?{_UNIT}")
_BY_NUMBER = re.compile(rf"{_COVARIANCE}(\d{{1,3}})")
_NUMBERED = re.compile(rf"{_COVARIANCE}(\d{{1,3}}|\d\d{_UNIT})")
_STATE_TITLE = re.compile(rf"(?:field)?((?:track)?state|x|mean|mu|estimate){_SUFFIX}(\d\d?)")
_STATE_MARK = re.compile(
    r"(state|x|mean|mu|est|hat|post|upd|vec|vector|estimate)\.?\d|update\.?time"
)
# ROS gives the position and the velocity a matrix each, of three or six elements that begin x, y.
_BLOCK = re.compile(r"(?:(pose|position|pos)|twist|velocity|vel)(?:covariance|cov)(\d\d?)$")
_OF_UNCERTAINTY = re.compile(r"cov|var|sigma|std|ellips|axis", re.IGNORECASE)
_ROWS_SAMPLED = 50

Entries = dict[tuple[int, int], int]  # for a row and a column of a matrix, its column in the table


def track_header(text: str, options: TrackOptions) -> Header:
    """The header, with only the columns that will be used."""
    roles = [role for role in TRACK_ROLES if role not in ENTRIES or role in options.columns]
    if options.columns.keys() & VELOCITIES[1]:
        roles = [role for role in roles if role not in VELOCITIES[0]]
    roles.append("label")
    header = _state_header(text, roles, options)
    places = _entry_places(header, text, options) | header.places
    velocity = next((pair for pair in VELOCITIES if places.keys() >= set(pair)), VELOCITIES[0])
    unused = [role for pair in VELOCITIES if pair != velocity for role in pair]
    needed = list(velocity)
    if places.keys() & ELLIPSE[:2] and not places.keys() & ENTRIES.keys():
        needed += ELLIPSE
    else:
        unused += ELLIPSE
        _warn_of_unread(header, places)
    has_bearings = any(name_and_unit(title, "bearing")[0] == "bearing" for title in header.titles)
    if has_bearings and velocity[0] not in places:
        raise InputError(
            "line 1: is not valid JSON, and the table holds bearings but no velocity; expected "
            "reports or a track file (`backbearing track` reads bearings)"
        )
    if missing := [role for role in needed if role not in places]:
        raise no_column_for(missing, header.line, header.titles)
    # A row that is cut short must not pass for one that sends less.
    places = {role: place for role, place in places.items() if role not in unused}
    return replace(header, places=places, optional=["label"])


def conventions_of(header: Header, options: TrackOptions) -> Conventions:
    places = header.places
    is_numbered = bool(_NUMBERED.fullmatch(_bare(header.title("p11"))))
    # Latitude comes first by custom, so only the velocities' order then says anything.
    east, north = ("east", "north") if "east" in places else VELOCITIES[0]
    is_north_first = (
        is_numbered
        and places.get(north, math.inf) < places.get(east, -1)
        and places.get("p11", math.inf) < places.get("p22", -1)
    )
    has_unit = (
        options.orientation_unit is not None
        or name_and_unit(header.title("orientation"), "orientation")[1] is not None
        or ("orientation" in places and bool(header.units and header.units[places["orientation"]]))
    )
    return Conventions(options, is_numbered, is_north_first, has_unit)


def is_of_blocks(title: str) -> bool:
    return bool(_BLOCK.search(_bare(title)))


def _bare(title: str) -> str:
    return path_of(title).replace(".", "")


def _state_header(text: str, roles: list[str], options: TrackOptions) -> Header:
    """By the usual names, or else with a state in numbered columns, as MATLAB writes it."""
    try:
        return header_of(text, roles, options.columns)
    except InputError:
        for titles in titles_near(text, _STATE_MARK):
            named: dict[str, str | int] = {}
            if times := [title for title in titles if _bare(title) == "updatetime"]:
                named["time"] = times[0]
            if named := named | _state_columns(titles, options):
                return header_of(text, roles, named | dict(options.columns))
        raise


def _state_columns(titles: list[str], options: TrackOptions) -> dict[str, str]:
    found = [(m, t) for t in titles if (m := _STATE_TITLE.fullmatch(_bare(t)))]
    numbered = sorted((int(match[2]), title) for match, title in found)
    if len(found) < 4 or not _is_run([number for number, _ in numbered]):
        return {}
    state, (places, size) = [title for _, title in numbered], options.state_places()
    if options.state_order is None or size != len(state):
        raise InputError(
            f"the state is in the {len(state)} columns {quoted(state[0])} to {quoted(state[-1])}, "
            "which do not say what each is; expected "
            + (ORDER_OPTIONS if len(state) == 4 else NAME_EACH)
        )
    return {role: state[place] for role, place in zip(STATE, places, strict=True)}


def _is_run(numbers: list[int]) -> bool:
    return any(numbers == list(range(first, first + len(numbers))) for first in (0, 1))


def _warn_of_unread(header: Header, places: dict[str, int]) -> None:
    """Unless the covariance is whole, any column that might hold more of it is named."""
    sent = places.keys() & ENTRIES.keys()
    unread = [
        title
        for place, title in enumerate(header.titles)
        if place not in places.values() and _OF_UNCERTAINTY.search(title)
        if not (sent and (is_of_blocks(title) or _BY_PAIR.fullmatch(_bare(title))))
    ]
    if unread and len(sent) < len(ENTRIES):
        warn(
            "only the states%s are read, and not the columns %s; name a covariance's as p11, "
            "p12 and so on, or give the option --covariance-columns",
            f" and {len(sent)} entries of the covariance" * bool(sent),
            quoted(unread, 200),
        )


def _entry_places(header: Header, text: str, options: TrackOptions) -> dict[str, int]:
    """The covariance's columns, for each role from p11 to p44 that the file has."""
    if options.columns.keys() & ENTRIES.keys():
        return {}
    titles = {k: _bare(title) for k, title in enumerate(header.titles[:MAX_COLUMNS])}
    titles = {k: title for k, title in titles.items() if k not in header.places.values()}
    entries = (
        _in_blocks(titles, header, text, options)
        or _in_one_row(titles, header, text, options)
        or _by_pairs(titles, header, options)
    )
    either_way = {pair[::-1]: place for pair, place in entries.items()} | entries
    return {role: either_way[pair] for role, pair in ENTRIES.items() if pair in either_way}


def _ours(entries: Entries, order: list[int]) -> Entries:
    """The entries for the elements at `order` in a tracker's own state, renumbered from 0."""
    return {
        (order.index(i), order.index(j)): k for (i, j), k in entries.items() if {i, j} <= {*order}
    }


def _by_pairs(titles: dict[int, str], header: Header, options: TrackOptions) -> Entries:
    """Under headers such as p12, P(2,1), cov_0_1, cov_x_vy and var_x."""
    spelt = {k: m[1] for k, title in titles.items() if (m := _BY_PAIR.fullmatch(title))}
    spelt |= {k: 2 * m[1] for k, title in titles.items() if (m := _VARIANCE.fullmatch(title))}
    indices = {int(digit) for pair in spelt.values() if pair.isdecimal() for digit in pair}
    first, (order, size) = 0 if 0 in indices else 1, options.state_places()
    if max(indices, default=0) - first >= size:
        raise InputError(
            f"line {header.line}: the covariance is of more than {size} elements; expected "
            + NAME_EACH
        )
    entries: Entries = {}
    for place, pair in spelt.items():
        if list(spelt.values()).index(pair) != list(spelt).index(place):
            raise InputError(
                f"line {header.line}: the column {quoted(header.titles[place])} repeats an entry "
                "of the covariance; expected each once, or the option --covariance-columns"
            )
        if pair.isdecimal():
            row, column = (int(digit) - first for digit in pair)
        else:
            elements = (str(element_of(word)) for word in re.findall(_ELEMENT, pair))
            row, column = (order[STATE.index(element)] for element in elements)
        entries.setdefault((row, column), place)
    return _ours(entries, order)


def _in_one_row(
    titles: dict[int, str], header: Header, text: str, options: TrackOptions
) -> Entries:
    """Under headers that count the entries, such as cov_0 to cov_15 or P1 to P10."""
    found = sorted((int(m[1]), k) for k, t in titles.items() if (m := _BY_NUMBER.fullmatch(t)))
    if len(found) < len(ENTRIES) or not _is_run([number for number, _ in found]):
        return {}
    order, size = options.state_places()
    if len(found) not in (size * size, size * (size + 1) // 2):
        raise InputError(
            f"line {header.line}: the covariance has {len(found)} columns, which is neither all "
            f"nor a triangle of a {size} x {size} matrix; expected {NAME_EACH}"
        )
    return _ours(_unflattened([place for _, place in found], size, header, text, options), order)


def _in_blocks(titles: dict[int, str], header: Header, text: str, options: TrackOptions) -> Entries:
    entries: Entries = {}
    found = [(m, k) for k, title in titles.items() if (m := _BLOCK.search(title))]
    for start, role in ((0, "east"), (2, "v_east")):
        block = sorted((int(m[2]), k) for m, k in found if bool(m[1]) == (start == 0))
        numbers, places = [number for number, _ in block], [place for _, place in block]
        size = {4: 2, 6: 3, 9: 3, 21: 6, 36: 6}.get(len(block))
        if size and _is_run(numbers):
            whole = _unflattened(places, size, header, text, options)
        else:
            # PlotJuggler gives both indices, as in covariance/[0;1].
            whole = {divmod(int(m[2]), 10): k for m, k in found if k in places and len(m[2]) == 2}
            whole = whole if (0, 0) in whole else {}
        order = [1, 0] if _bare(header.title(role)).endswith("y") else [0, 1]
        entries |= {(i + start, j + start): k for (i, j), k in _ours(whole, order).items()}
    return entries


def _unflattened(
    places: list[int], size: int, header: Header, text: str, options: TrackOptions
) -> Entries:
    """The whole matrix, or the one of its triangles that makes covariances of the first rows.

    The matrix is symmetric, so the upper triangle by rows is the lower by columns.
    """
    pairs = [list(product(range(size), range(size)))]
    if len(places) < size * size:
        upper = list(combinations_with_replacement(range(size), 2))
        pairs = [upper, sorted(upper, key=lambda pair: pair[::-1])]
    layouts = [dict(zip(each, places, strict=True)) for each in pairs]
    try:
        values = _first_values(places, header, text, options)
    except InputError:
        if len(layouts) > 1:
            raise
        return layouts[0]  # The fault is for the reader of the rows to name.
    faults = [_share_unsound(layout, values, size) for layout in layouts]
    # Where the numbers cannot tell, a ROS message's triangle is known to be the upper.
    is_open = faults[1:] == faults[:1] and not is_of_blocks(header.titles[places[0]])
    if min(faults) > 0.5 or is_open:
        names = " to ".join(quoted(header.titles[places[k]]) for k in (0, -1))
        raise InputError(
            f"line {header.line}: the columns {names} do not show how they make a covariance; "
            "expected a symmetric matrix or a triangle of one, or the option --covariance-columns"
        )
    return layouts[int(np.argmin(faults))]


def _first_values(
    places: list[int], header: Header, text: str, options: TrackOptions
) -> dict[int, Array]:
    sample = replace(header, places={f"entry {k}": k for k in places})
    lines = islice(lines_of(text), header.line + _ROWS_SAMPLED)
    columns = sample.columns_of(*sample.cells("".join(lines), header.line))
    mark = mark_of(columns, header.delimiter, options)
    return {k: read_numbers(columns[f"entry {k}"], mark, may_be_empty=True) for k in places}


def _share_unsound(layout: Entries, values: dict[int, Array], size: int) -> float:
    """The share of the rows that are not symmetric, or that have a correlation well beyond 1."""
    rows = [[layout.get((i, j), layout.get((j, i), 0)) for j in range(size)] for i in range(size)]
    matrices = np.array([[values[k] for k in row] for row in rows]).transpose(2, 0, 1)
    matrices = matrices[np.nan_to_num(matrices).any(axis=(1, 2))]
    with np.errstate(all="ignore"):
        deviations = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2).clip(0))
        most = deviations[:, :, None] * deviations[:, None]
        skew = np.abs(matrices - matrices.transpose(0, 2, 1))
        # ROS marks a matrix that is not known by -1 in its first entry.
        is_unsound = ((np.abs(matrices) > 1.1 * most) | (skew > 0.1 * most)).any(axis=(1, 2))
    return float((is_unsound & (matrices[:, 0, 0] != -1)).sum() / max(len(matrices), 1))
