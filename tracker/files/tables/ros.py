"""ROS messages as tables: from rostopic echo -p, ros2 topic echo --csv, bagpy or PlotJuggler."""

import csv
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from tracker.errors import InputError
from tracker.files.tables.layout import MOST_TITLE_ROWS, read_header
from tracker.files.tables.numbers import read_numbers
from tracker.files.tables.options import CsvOptions
from tracker.files.tables.table import Columns, Header, rows_of
from tracker.files.tables.times import times_of
from tracker.files.text import lines_of
from tracker.geometry import Array
from tracker.limits import MAX_COLUMNS, MAX_ROW_CHARACTERS

_PLACE, _VELOCITY = r"(position|point|translation)", r"(?<!angular\.)(?<!accel\.)(linear|velocity)"
_RECORDED = r"(rosbag)?time(stamp)?"
# How the path of each role's field ends. The first pattern that fits any column is the one used.
_FIELDS = {
    "time": (r"stamp\.secs?", r"header\.stamp", _RECORDED),
    "recorded": (_RECORDED,),
    "nanoseconds": (r"stamp\.(nsecs?|nanosec)",),
    "east": (rf"{_PLACE}\.x", r"field\.x"),
    "north": (rf"{_PLACE}\.y", r"field\.y"),
    "latitude": ("latitude",),
    "longitude": ("longitude",),
    "v_east": (rf"{_VELOCITY}\.x", r"field\.v\.?x"),
    "v_north": (rf"{_VELOCITY}\.y", r"field\.v\.?y"),
    "track": (r"child\.frame\.id",),
    "frame": (r"header\.frame\.id",),
    **{f"quaternion {part}": (rf"(orientation|rotation)\.{part}",) for part in "xyzw"},
}
_MARK = re.compile(rf"header\.stamp|{_PLACE}\.x(\.|$)|^time\.field\.")
_LEAST_STEP_NS = 10_000  # No topic is so fast, so such stamps have been turned into seconds.
_ODOMETRY = [
    *("header.stamp.sec", "header.stamp.nanosec", "header.frame_id", "child_frame_id"),
    *(f"pose.pose.position.{axis}" for axis in "xyz"),
    *(f"pose.pose.orientation.{axis}" for axis in "xyzw"),
    *(f"pose.covariance{k}" for k in range(36)),
    *(f"twist.twist.{kind}.{axis}" for kind in ("linear", "angular") for axis in "xyz"),
    *(f"twist.covariance{k}" for k in range(36)),
]
# ros2 topic echo --csv writes no header, but these fields are only nav_msgs/Odometry's.
_ODOMETRY_ROW = re.compile(r"\d+,\d+(,[A-Za-z/][^,\n]*|,){2}(,[-+.\w]+){85}\s*(\n|\Z)")


def path_of(title: str) -> str:
    """A title's words with dots between them, so that /odom/pose/x and odom.pose_x agree."""
    return ".".join(re.findall(r"[^\W_]+", title.lower()))


def titles_near(text: str, mark: re.Pattern[str]) -> Iterator[list[str]]:
    """The fields of each early line whose words have this mark, split in the likeliest way."""
    for line in islice(lines_of(text), MOST_TITLE_ROWS):
        if mark.search(path_of(line)):
            delimiter = max(",;\t|", key=line.count) if re.search("[,;\t|]", line) else " "
            bare = line.lstrip("#%/!* ").strip()
            yield next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True))[:MAX_COLUMNS]


def header_of(text: str, roles: list[str], named: Mapping[str, str | int]) -> Header:
    """A table's header by the usual names, or else a dump's: a time, a position and any `roles`."""
    try:
        return read_header(text, [], roles, named)
    except InputError:
        if header := _ros_header(text, roles, named):
            return header
        raise


def _ros_header(text: str, roles: list[str], named: Mapping[str, str | int]) -> Header | None:
    is_bare = _ODOMETRY_ROW.match(text[:MAX_ROW_CHARACTERS])
    for titles in [_ODOMETRY] if is_bare else titles_near(text, _MARK):
        places = _fields_among(titles)
        if len(places) < 2:
            continue
        unused = ("latitude", "longitude") if "east" in places else ()
        wanted = {"time", "east", "north", "latitude", "longitude", *roles}.difference(unused)
        chosen = {role: titles[k] for role, k in places.items() if role in wanted} | dict(named)
        if is_bare:
            titled = f"{','.join(titles)}\n{text[:MAX_ROW_CHARACTERS]}"
            header = replace(read_header(titled, [], roles, chosen), line=0)
        else:
            header = read_header(text, [], roles, chosen)
        shift = len(header.titles) - len(titles) if not header.titles[0] and titles[0] else 0
        places = {role: place + shift for role, place in places.items()}
        return _with_frames(header, text, places, named)
    return None


def _fields_among(titles: list[str]) -> dict[str, int]:
    paths, places = list(map(path_of, titles)), {}
    for role, endings in _FIELDS.items():
        fitting = (
            [k for k, p in enumerate(paths) if re.search(rf"(^|\.){e}$", p)] for e in endings
        )
        if len(fits := next(filter(None, fitting), [])) == 1:
            places[role] = fits[0]
    return places


def _with_frames(
    header: Header, text: str, fields: dict[str, int], named: Mapping[str, str | int]
) -> Header:
    """With the rest of the stamp, the body's attitude, and x to the north in a frame named NED."""
    places = dict(header.places)
    rows = [row for _, row in islice(rows_of(text, header.line, header.delimiter), 2)]
    stamp = [fields[role] for role in ("time", "nanoseconds") if role in fields]
    written = "".join(row[k] for row in rows for k in stamp if k < len(row))
    if len(rows) == 2 and not written.strip("0.") and "recorded" in fields and "time" not in named:
        places["time"] = fields["recorded"]  # The publisher never set its stamps.
    elif "nanoseconds" in fields and path_of(header.title("time")).endswith(("sec", "secs")):
        places["nanoseconds"] = fields["nanoseconds"]
    attitude = {role: place for role, place in fields.items() if role.startswith("quaternion")}
    if len(attitude) == 4 and "twist" in path_of(header.title("v_east")):
        places |= attitude
    frame = "".join(rows[0][fields["frame"] :][:1]) if rows and "frame" in fields else ""
    if "ned" in path_of(frame).split(".") and not named.keys() & {"east", "north"}:
        for one, other in (("east", "north"), ("v_east", "v_north")):
            if one in places and other in places:
                places[one], places[other] = places[other], places[one]
    return replace(header, places=places)


def stamps_of(columns: Columns, mark: str, options: CsvOptions) -> Array:
    """A table's times. rostopic writes nanoseconds, and others a column of them beside seconds."""
    time = columns["time"]
    if "nanoseconds" in columns:
        parts = [replace(column, unit=None) for column in (time, columns["nanoseconds"])]
        return read_numbers(parts[0], mark) + read_numbers(parts[1], mark) / 1e9
    is_rostopic = any(path_of(column.title).startswith("field.") for column in columns.values())
    is_stamp = re.search(r"(stamp|^time)$", path_of(time.title))
    if is_rostopic and is_stamp and options.time_unit is None:
        stamps = read_numbers(replace(time, unit=None), mark)
        if 0 < np.ptp(stamps) < _LEAST_STEP_NS * (len(np.unique(stamps)) - 1):
            raise time.fault(-1, "nanoseconds, as rostopic writes, or the option --time-unit s")
        return stamps / 1e9
    return times_of(columns, mark, options)


def body_to_fixed(columns: Columns, mark: str) -> Array | None:
    """(n, 2, 2) what turns a twist from the body's frame to east and north, if it needs turning.

    The body's third velocity is left out, so this is exact for a body that is level.
    """
    if "quaternion w" not in columns:
        return None
    x, y, z, w = (read_numbers(columns[f"quaternion {part}"], mark) for part in "xyzw")
    if not (x.any() or y.any() or z.any()):
        return None
    with np.errstate(all="ignore"):
        turn = np.array(
            [
                [w * w + x * x - y * y - z * z, 2 * (x * y - w * z)],
                [2 * (x * y + w * z), w * w - x * x + y * y - z * z],
            ]
        ) / (w * w + x * x + y * y + z * z)
    turn = np.where(np.isfinite(turn), turn, np.eye(2)[:, :, None]).transpose(2, 0, 1)
    return turn[:, ::-1, ::-1] if path_of(columns["v_east"].title).endswith("y") else turn
