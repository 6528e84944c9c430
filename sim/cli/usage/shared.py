"""Options that several commands share."""

from sim.cli.usage.declaring import Options
from sim.cli.usage.reading import add_scan_reading
from tracker.models.bounds import SearchBounds


def add_json(add: Options) -> None:
    add("--json", "print JSON Lines instead of a table")


def add_set(add: Options, example: str) -> None:
    add("--set KEY=VALUE", f"set a scenario key, such as {example}", default=[])


def add_tracker(add: Options) -> None:
    add(
        "--tracker MODULE:NAME",
        "your own tracker, a function, object or class called as f(scans, sensor); MODULE is "
        "installed, in this folder, or the path of a .py file",
    )


def add_tracking_options(command: Options) -> None:
    """The sensor, the search and the reading of scan files."""
    add = command.group(
        "sensor", "Give any of the first three, or any of the next three. The rest are estimated."
    )
    add("--sigma-deg S", "standard deviation of a true bearing", float)
    add("--pd P", "probability of detection", float)
    add("--clutter-per-deg L", "false bearings per degree per scan", float)
    add("--snr-db D", "signal-to-noise ratio in a resolution cell", float)
    add("--pfa P", "false-alarm probability in a cell", float)
    add("--cell-deg C", "width of a cell", float)
    add("--no-amplitudes", "ignore the file's amplitudes")
    add(
        "--sector-deg FROM TO",
        "the sector watched, clockwise (default: all round, unless it is estimated)",
        float,
    )
    add("--q2", "replace the computed information reduction factor", float)

    add = command.group("search")
    add("--min-range-m R", "at the first and last scan", default=SearchBounds.min_range_m)
    add("--max-range-m R", "at the first and last scan", default=SearchBounds.max_range_m)
    add("--max-speed-m-s V", "of the target", default=SearchBounds.max_speed_m_s)
    add("--false-track-probability P", "how often clutter alone may be accepted", default=0.01)

    add_scan_reading(command)
