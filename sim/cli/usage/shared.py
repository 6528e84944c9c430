"""Options that several commands share."""

import argparse
from typing import Any

from sim.cli.usage.reading import add_scan_reading
from tracker.models.bounds import SearchBounds


def add_command(
    commands: Any, name: str, summary: str, example: str, module: str
) -> argparse.ArgumentParser:
    """The function `<name>_command`, in that module of `sim.cli`, carries the command out."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog=f"Example: backbearing {name} {example}".rstrip(),
    )
    parser.set_defaults(command=f"sim.cli.{module}:{name}_command")
    return parser


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON Lines instead of a table")


def add_set(parser: argparse.ArgumentParser, example: str) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"set a scenario key, such as {example}; may be repeated",
    )


def add_tracker(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tracker",
        metavar="MODULE:NAME",
        help="your own tracker, a function, object or class called as f(scans, sensor); MODULE is "
        "installed, in this folder, or the path of a .py file",
    )


def add_tracking_options(parser: argparse.ArgumentParser) -> None:
    """The sensor, the search and the reading of scan files."""
    add = parser.add_argument_group(
        "sensor", "Give any of the first three, or any of the next three. The rest are estimated."
    ).add_argument
    add("--sigma-deg", type=float, metavar="S", help="standard deviation of a true bearing")
    add("--pd", type=float, metavar="P", help="probability of detection")
    add("--clutter-per-deg", type=float, metavar="L", help="false bearings per degree per scan")
    add("--snr-db", type=float, metavar="D", help="signal-to-noise ratio in a resolution cell")
    add("--pfa", type=float, metavar="P", help="false-alarm probability in a cell")
    add("--cell-deg", type=float, metavar="C", help="width of a cell")
    add("--no-amplitudes", action="store_true", help="ignore the file's amplitudes")
    add(
        "--sector-deg",
        type=float,
        nargs=2,
        metavar=("FROM", "TO"),
        help="the sector watched, clockwise (default: all round, unless it is estimated)",
    )
    add("--q2", type=float, help="replace the computed information reduction factor")

    add = parser.add_argument_group("search").add_argument
    add(
        "--min-range-m",
        type=float,
        default=SearchBounds.min_range_m,
        metavar="R",
        help=f"at the first and last scan (default: {SearchBounds.min_range_m:g})",
    )
    add(
        "--max-range-m",
        type=float,
        default=SearchBounds.max_range_m,
        metavar="R",
        help="at the first and last scan (default: %(default)g)",
    )
    add(
        "--max-speed-m-s",
        type=float,
        default=SearchBounds.max_speed_m_s,
        metavar="V",
        help="of the target (default: %(default)g)",
    )
    add(
        "--false-track-probability",
        type=float,
        default=0.01,
        metavar="P",
        help="how often clutter alone may be accepted (default: %(default)g)",
    )

    add_scan_reading(parser)
