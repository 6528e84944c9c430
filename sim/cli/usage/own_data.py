"""The options of the commands that work on a user's own files."""

from eavesdropper.hints import METHODS, TRACKER_KINDS
from sim.cli.usage.declaring import Options
from sim.cli.usage.reading import add_report_reading
from sim.cli.usage.shared import add_json, add_set, add_tracker, add_tracking_options
from tracker.models.bounds import STATIONARY_BOUNDS
from tracker.wording.choices import FRAMES, KINDS, POLICIES, SETTINGS


def add_track(add: Options) -> None:
    """Estimate a target from files of bearings by ML-PDA."""
    add.example("scans.csv --plot fit.png --json | backbearing identify -")
    add(
        "files FILE",
        "scans as CSV, .xlsx, or Debrief .rep or .dsf, packed or not; - for standard input",
        nargs="+",
    )
    add_json(add)
    add("--plot FILE", "draw the fit and the solution as .png, .pdf or .svg")
    add(
        "--stationary",
        "the source stands still, so a straight pass or fixed stations can place it; "
        f"--min-range-m is then {STATIONARY_BOUNDS.min_range_m:g} by default",
    )
    add_tracking_options(add)
    add.holder.set_defaults(min_range_m=None)


def add_identify(command: Options) -> None:
    """Recover a platform's track from the reports that it published."""
    add = command
    add.example("out/streaming/intercepts.jsonl --plot found.png")
    add(
        "file FILE",
        "JSON Lines of reports, a CSV track file, a .mat or a .npz; - for standard input",
    )
    add("--each", "answer as each report arrives, and go on past a bad line")
    add("--method", "'paper' is the paper's own solver", choices=METHODS, default="default")
    add_json(add)
    add = command.group("what you know already", "None of it is needed.")
    add("--turn-time T", "when the platform turns: seconds, or ISO 8601")
    add("--alpha-bounds LOW HIGH", "on q2 / sigma^2, in rad^-2", float)
    add("--speed-bounds-m-s LOW HIGH", "on the platform's speed", float)
    add("--tracker-kind", "what made the reports", choices=TRACKER_KINDS)
    add("--sigma-deg S", "the tracker's bearing noise", float)
    add("--process-noise Q", "a filter's q, in m^2/s^3", float)
    add(
        "--scan-period-s T",
        "needed only where a filter's rows are less frequent than its scans",
        float,
    )
    add = command.group("files to write")
    add("--plot FILE", "draw the result as .png, .pdf or .svg")
    add("--export FILE", "write the tracks as .csv, .geojson or .rep", default=[])
    add("--origin LAT LON", "where east 0, north 0 lies, for reports that do not say", float)
    add_report_reading(command)


def add_audit(command: Options) -> None:
    """See what your own scans would give away, or what your system did."""
    add = command
    add.example("scans.csv --matrix covariance --digits 4")
    add(
        "file FILE",
        "a table of scans, or a Debrief .rep or .dsf; with --published, positions are "
        "enough, also as GPX or NMEA",
    )
    add("--out DIR", "the folder for audit.html (default: out/FILE-audit)")
    add_json(add)
    add_tracker(add)
    add = command.group(
        "your own system", "These need no scans, sensor or tracker. The reading options are FILE's."
    )
    add("--published REPORTS", "what it published, in any file that identify reads")
    add(
        "--published-options TEXT",
        "identify's reading options for it, as in --published-options='--date-order dmy'",
    )
    add("--track NAME", "the one published track to audit (default: all)")
    add(
        "--origin LAT LON",
        "of east 0, north 0, for the file that is in metres and has no origin",
        float,
    )
    add("--time-offset-s S", "added to FILE's times", float)
    add("--scan-period-s T", "if it published only some of its updates", float)
    add("--mmsi NAME", "which vessel of a CSV to follow")
    add("--vessel-column HEADER", "the CSV column that names the vessels")
    command.holder.set_defaults(only_with_published=add.names)
    add = command.group(
        "channel", "By default, 11 exact reports over the second half of the scans."
    )
    add("--matrix", "which matrix is sent", choices=KINDS)
    add("--frame", "the frame that it is sent in", choices=FRAMES)
    add("--digits N", "significant digits kept in the matrix", int)
    add("--state-digits N", "significant digits kept in the state", int)
    add_set(command, "policy.name=mask or tracker.report_period_s=60")
    add_tracking_options(command)


def add_protect(add: Options) -> None:
    """Mask one passive track, so that it says less about where the sensor is."""
    add.example("tracks.csv --policy mask > masked.jsonl")
    add("file FILE", "any file that identify reads; - for a live stream")
    add(
        "--policy",
        "; ".join(f"{name}: {does}" for name, does in POLICIES.items())
        + ". The default is mask; the others are for comparison. The mask covers one passive "
        "track on a steady clock. It does not cover several tracks from one sensor, a radar, or "
        "time stamps that follow a rotating beam: encrypt those.",
        choices=POLICIES,
        default="mask",
    )
    for name, kind, meaning in (
        ("strength", float, "more adds more noise, and costs more accuracy"),
        ("digits", int, "significant digits kept in the matrix"),
        ("every", int, "send one report in this many"),
    ):
        owners, default, *_ = SETTINGS[name]
        help_text = f"for {' and '.join(owners)}: {meaning} (default: {default:g})"
        add(f"--{name} N", help_text, kind)
    restart = Options(add.holder.add_mutually_exclusive_group())
    restart(
        "--log SENT",
        "for mask: add each message to this file before it is sent, and carry on from the "
        "file after a restart, so that no report gets a second draw of noise",
    )
    restart(
        "--resume SENT",
        "for mask: carry on from a file of the messages sent, which you keep yourself",
    )
    add("--seed N", "for tests only: whoever knows it can undo the noise", int)
    add("--json", "changes nothing: the output is always JSON Lines")
    add_report_reading(add)
