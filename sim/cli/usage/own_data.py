"""The options of the commands that work on a user's own files."""

from typing import Any

from eavesdropper.hints import METHODS, TRACKER_KINDS
from sim.cli.usage.reading import add_report_reading
from sim.cli.usage.shared import add_command, add_json, add_set, add_tracker, add_tracking_options
from tracker.models.bounds import STATIONARY_BOUNDS
from tracker.wording.choices import FRAMES, KINDS, POLICIES, SETTINGS


def add_track(commands: Any) -> None:
    parser = add_command(
        commands, "track", "estimate a target from files of bearings by ML-PDA",
        "scans.csv --plot fit.png --json | backbearing identify -", "tracking",
    )  # fmt: skip
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="scans as CSV, .xlsx, or Debrief .rep or .dsf, packed or not; - for standard input",
    )
    add_json(parser)
    parser.add_argument(
        "--plot", metavar="FILE", help="draw the fit and the solution as .png, .pdf or .svg"
    )
    parser.add_argument(
        "--stationary",
        action="store_true",
        help="the source stands still, so a straight pass or fixed stations can place it; "
        f"--min-range-m is then {STATIONARY_BOUNDS.min_range_m:g} by default",
    )
    add_tracking_options(parser)
    parser.set_defaults(min_range_m=None)


def add_identify(commands: Any) -> None:
    parser = add_command(
        commands,
        "identify",
        "recover a platform's track from the reports that it published",
        "out/streaming/intercepts.jsonl --plot found.png",
        "identifying",
    )
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="JSON Lines of reports, a CSV track file, a .mat or a .npz; - for standard input",
    )
    add(
        "--each",
        action="store_true",
        help="answer as each report arrives, and go on past a bad line",
    )
    add("--method", choices=METHODS, default="default", help="'paper' is the paper's own solver")
    add_json(parser)
    add = parser.add_argument_group("what you know already", "None of it is needed.").add_argument
    add("--turn-time", metavar="T", help="when the platform turns: seconds, or ISO 8601")
    add(
        "--alpha-bounds",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="on q2 / sigma^2, in rad^-2",
    )
    add(
        "--speed-bounds-m-s",
        type=float,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="on the platform's speed",
    )
    add("--tracker-kind", choices=TRACKER_KINDS, help="what made the reports")
    add("--sigma-deg", type=float, metavar="S", help="the tracker's bearing noise")
    add("--process-noise", type=float, metavar="Q", help="a filter's q, in m^2/s^3")
    add(
        "--scan-period-s",
        type=float,
        metavar="T",
        help="needed only where a filter's rows are less frequent than its scans",
    )
    add = parser.add_argument_group("files to write").add_argument
    add("--plot", metavar="FILE", help="draw the result as .png, .pdf or .svg")
    add(
        "--export",
        action="append",
        default=[],
        metavar="FILE",
        help="write the tracks as .csv, .geojson or .rep; may be repeated",
    )
    add(
        "--origin",
        type=float,
        nargs=2,
        metavar=("LAT", "LON"),
        help="where east 0, north 0 lies, for reports that do not say",
    )
    add_report_reading(parser)


def add_audit(commands: Any) -> None:
    parser = add_command(
        commands, "audit", "see what your own scans would give away, or what your system did",
        "scans.csv --matrix covariance --digits 4", "auditing",
    )  # fmt: skip
    parser.add_argument(
        "file",
        metavar="FILE",
        help="a table of scans, or a Debrief .rep or .dsf; with --published, positions are "
        "enough, also as GPX or NMEA",
    )
    parser.add_argument(
        "--out", metavar="DIR", help="the folder for audit.html (default: out/FILE-audit)"
    )
    add_json(parser)
    add_tracker(parser)
    add = parser.add_argument_group(
        "your own system", "These need no scans, sensor or tracker. The reading options are FILE's."
    ).add_argument
    add("--published", metavar="REPORTS", help="what it published, in any file that identify reads")
    add(
        "--published-options",
        metavar="TEXT",
        help="identify's reading options for it, as in --published-options='--date-order dmy'",
    )
    add("--track", metavar="NAME", help="the one published track to audit (default: all)")
    add(
        "--origin",
        type=float,
        nargs=2,
        metavar=("LAT", "LON"),
        help="of east 0, north 0, for the file that is in metres and has no origin",
    )
    add("--time-offset-s", type=float, metavar="S", help="added to FILE's times")
    add("--scan-period-s", type=float, metavar="T", help="if it published only some of its updates")
    add("--mmsi", metavar="NAME", help="which vessel of a CSV to follow")
    add("--vessel-column", metavar="HEADER", help="the CSV column that names the vessels")
    group = parser.add_argument_group(
        "channel", "By default, 11 exact reports over the second half of the scans."
    )
    group.add_argument("--matrix", choices=KINDS, help="which matrix is sent")
    group.add_argument("--frame", choices=FRAMES, help="the frame that it is sent in")
    group.add_argument(
        "--digits", type=int, metavar="N", help="significant digits kept in the matrix"
    )
    group.add_argument(
        "--state-digits", type=int, metavar="N", help="significant digits kept in the state"
    )
    add_set(parser, "policy.name=mask or tracker.report_period_s=60")
    add_tracking_options(parser)


def add_protect(commands: Any) -> None:
    parser = add_command(
        commands,
        "protect",
        "mask one passive track, so that it says less about where the sensor is",
        "tracks.csv --policy mask > masked.jsonl",
        "protecting",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help="any file that identify reads; - for a live stream")
    add(
        "--policy",
        choices=POLICIES,
        default="mask",
        help="; ".join(f"{name}: {does}" for name, does in POLICIES.items())
        + ". The default is mask; the others are for comparison. The mask covers one passive "
        "track on a steady clock. It does not cover several tracks from one sensor, a radar, or "
        "time stamps that follow a rotating beam: encrypt those.",
    )
    for name, kind, meaning in (
        ("strength", float, "more adds more noise, and costs more accuracy"),
        ("digits", int, "significant digits kept in the matrix"),
        ("every", int, "send one report in this many"),
    ):
        owners, default, *_ = SETTINGS[name]
        help_text = f"for {' and '.join(owners)}: {meaning} (default: {default:g})"
        add(f"--{name}", type=kind, metavar="N", help=help_text)
    restart = parser.add_mutually_exclusive_group().add_argument
    restart(
        "--log",
        metavar="SENT",
        help="for mask: add each message to this file before it is sent, and carry on from the "
        "file after a restart, so that no report gets a second draw of noise",
    )
    restart(
        "--resume",
        metavar="SENT",
        help="for mask: carry on from a file of the messages sent, which you keep yourself",
    )
    add("--seed", type=int, metavar="N", help="for tests only: whoever knows it can undo the noise")
    add("--json", action="store_true", help="changes nothing: the output is always JSON Lines")
    add_report_reading(parser)
