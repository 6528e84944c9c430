"""The options that say how a file is read."""

from collections.abc import Mapping, Sequence

from sim.cli.usage.declaring import Options
from tracker.files.tables.headers import ROLES, TRACK_ROLES, column_option
from tracker.files.tables.options import CHOICES
from tracker.files.tracks.options import ARRAY_ROLES, TRACK_CHOICES
from tracker.wording.choices import BEARINGS_FROM

COLUMN_ROLES = [role for role in ROLES if role != "vessel"]
COVARIANCE_ROLES = [role for role in TRACK_ROLES if role[-1].isdigit()]
TRACK_COLUMN_ROLES = [role for role in TRACK_ROLES if role not in COVARIANCE_ROLES]
_COLUMN_HELP = {
    "east": "east position",
    "north": "north position",
    "v_east": "east velocity",
    "v_north": "north velocity",
    "major": "ellipse's major semi-axis",
    "minor": "ellipse's minor semi-axis",
}
_CHOICE_HELP = {
    "decimal": "the decimal mark, '.' or ','",
    "date_order": "for dates such as 01/02/2016",
    "position_unit": "replaces the header's unit; ddmm is NMEA's degrees and minutes",
    "covariance_unit": "metres and seconds, or the units of the state",
    "orientation_from": "the ellipse's angle runs clockwise from north (the default), "
    "anticlockwise from east, or the other way from either",
    "velocity_frame": "a ROS twist is in the body's frame (the default), or in the positions'",
}


def add_scan_reading(command: Options) -> None:
    """What a file of bearings may leave open."""
    add = command.group("reading", "A column is given by its header, or its number from 1.")
    add(
        "--from T",
        "first time to use: seconds, a time of day, or ISO 8601 (UTC by default)",
        dest="start",
    )
    add("--to T", "last time to use", dest="end")
    for role in COLUMN_ROLES:
        add(f"--{role}-column HEADER", _column_help(role))
    _add_choices(add, CHOICES)
    add("--own-ship NAME", "whose bearings to take from a Replay file")
    add("--sensor NAME", "which sensor's bearings to take from a Replay file")
    add(
        "--own-ship-file FILE",
        "the own ship's track, as CSV, GPX, NMEA or .rep (default: a .rep beside the .dsf)",
    )
    add(
        "--sensor-astern-m D",
        "the sensor follows this far behind the logged positions, on the ship's own path",
        default=0.0,
    )
    add(
        "--bearings-from",
        "clockwise from north (the default), anticlockwise from east, or clockwise from the "
        "heading column",
        choices=BEARINGS_FROM,
    )
    add(
        "--bearing-correction-deg A",
        "added clockwise to every bearing, as for magnetic variation or a misaligned array",
        float,
    )
    add("--keep-wild-fixes", "take every position as it is logged")


def add_report_reading(command: Options) -> None:
    """What a track file or a file of arrays may leave open."""
    add = command.group(
        "reading", "For a track file, .mat or .npz. A message names any that is needed."
    )
    for role in TRACK_COLUMN_ROLES:
        add(f"{column_option(role)} HEADER", _column_help(role))
    add(
        "--covariance-columns HEADERS",
        f"those of {','.join(COVARIANCE_ROLES)}, with commas; leave a missing one empty",
    )
    for role in ARRAY_ROLES:
        add(f"--{role}-array NAME", f"the array with the {role}")
    add("--state-order NAMES", "of the tracker's state, such as x,vx,y,vy")
    _add_choices(add, TRACK_CHOICES)


def _column_help(role: str) -> str:
    return f"the column that holds the {_COLUMN_HELP.get(role, role)}"


def _add_choices(add: Options, choices: Mapping[str, Sequence[str]]) -> None:
    """The options that every table has."""
    for name, among in choices.items():
        add(
            "--" + name.replace("_", "-"),
            _CHOICE_HELP.get(name, "replaces the header's unit"),
            choices=among,
            metavar="MARK" if name == "decimal" else None,
        )
    add("--sheet NAME", "which to read, of a workbook that has several")
    add("--zip-member NAME", "which file to read, of a zip that has several")
