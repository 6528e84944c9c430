"""`track`."""

import argparse
import textwrap
from collections.abc import Iterable
from typing import Any

from sim.cli.options import bounds_from, check_sensor, scans_from, sensor_from
from sim.cli.output import bar_options, complain, show, show_json
from sim.outputs.geometry import course_and_speed
from sim.outputs.wording import range_interval, search_limits, warnings_of
from tracker import FitCheck, Report, Scans, SearchBounds, Sensor, check_fit, ml_pda
from tracker.errors import InputError, log
from tracker.files.dates import describe_time
from tracker.files.packed import name_of
from tracker.files.text import located, shown_name
from tracker.mlpda.search.target import TargetModel
from tracker.wording.units import KNOT, metres

_MOST_PLOTTED = 4
_BULLET = textwrap.TextWrapper(100, "  - ", "    ", break_on_hyphens=False)


def track_command(options: argparse.Namespace) -> None:
    check_sensor(options)
    files = [*options.files, *filter(None, [options.own_ship_file])]
    if files.count("-") > 1:
        raise InputError("- is given twice; expected it once, as standard input holds one file")
    if options.min_range_m is None:
        options.min_range_m = TargetModel.of(None, options.stationary).bounds.min_range_m
    search = {"bounds": bounds_from(options), "stationary": options.stationary}
    if options.plot:
        from sim.outputs.ownership import PICTURES, check_export

        check_export(options.plot, "picture", PICTURES, files)
        if (count := len(options.files)) > _MOST_PLOTTED:
            log.warning("the picture shows the first %d of %d files", _MOST_PLOTTED, count)
    if len({name_of(path) for path in options.files}) < len(set(options.files)):
        log.warning("some files share a name, so their reports will be taken as one track")
    plotted: list[tuple[Scans, Sensor, Report, FitCheck]] = []
    for path in _with_progress(options.files):
        scans, source = scans_from(path, options), shown_name(path)
        with located(source):
            sensor, used = sensor_from(options, scans, options.stationary)
            report = ml_pda(
                scans,
                sensor,
                track=name_of(path),
                false_track_probability=options.false_track_probability,
                **search,
            )
            check = check_fit(report, scans, sensor, **search)
        target = _target(report, check)
        if options.json:
            # These tell of the sensor, so they stay out of what may be piped on.
            if used:
                complain("sensor", f"{source}: {used}")
            for finding in check.findings:
                log.warning("%s: %s", source, finding)
            record = {**report.to_dict(), "warnings": list(report.warnings), "target": target}
            show_json(record)
        else:
            _show(scans, report, check, target, used, **search)
        if options.plot and len(plotted) < _MOST_PLOTTED:
            plotted.append((scans, sensor, report, check))
    if options.plot:
        from sim.outputs.plots.fit import Fit, fits_figure
        from sim.outputs.plots.style import export_picture

        export_picture(fits_figure([Fit(*each) for each in plotted]), options.plot)


def _with_progress(files: list[str]) -> Iterable[str]:
    if len(files) == 1:
        return files
    from tqdm import tqdm

    return iter(tqdm(files, **bar_options("file")))


def _target(report: Report, check: FitCheck) -> dict[str, Any] | None:
    """The estimate in a navigator's terms, if it was accepted."""
    if not report.accepted:
        return None
    course, speed = course_and_speed(report)
    places = (
        {"lat_lon": report.origin.to_degrees(report.endpoints).tolist()} if report.origin else {}
    )
    return {
        "course_deg": course,
        "speed_m_s": speed,
        "speed_knots": speed / KNOT,
        "range_m": check.range_m,
        "range_95_m": check.range_95_m,
        "rms_error_m": check.rms_error_m,
        **places,
    }


def _show(
    scans: Scans,
    report: Report,
    check: FitCheck,
    target: dict[str, Any] | None,
    used: str | None,
    bounds: SearchBounds,
    stationary: bool,
) -> None:
    ratio = f"{report.log_likelihood_ratio:.1f} against clutter alone"
    if report.threshold is not None:
        ratio += f"; a target needs {report.threshold:.1f}"
    rows: dict[str, object] = {
        "scans": f"{len(scans):,}, from {describe_time(scans.times[0])} to "
        f"{describe_time(scans.times[-1])}",
        "sensor": used,
        "accepted": "yes" if report.accepted else "no",
        "reason": report.reason,
        "warnings": warnings_of(report),
        "log likelihood": ratio,
        "search limit": search_limits(report, bounds),
    }
    if target:
        assert check.range_95_m and check.rms_error_m
        widened = ", widened for the warnings" * bool(report.warnings)
        names = {1: "position"} if stationary else {0: "first position", 1: "last position"}
        for end, name in names.items():
            place = "{:.0f} m east, {:.0f} m north".format(*report.endpoints[end])
            if "lat_lon" in target:
                place += " (latitude {:.5f}, longitude {:.5f})".format(*target["lat_lon"][end])
            rows[name] = f"{place}, expected RMS error {metres(check.rms_error_m[end])}{widened}"
        interval = range_interval(check.range_95_m, bounds)
        rows["last range"] = f"{metres(check.range_m)}, {interval}{widened}"
        if not stationary:
            rows["course"] = f"{target['course_deg']:.1f} degrees"
            rows["speed"] = f"{target['speed_m_s']:.2f} m/s ({target['speed_knots']:.2f} knots)"
    show(f"{report.track}: {str(report.status).replace('_', ' ')}", rows)
    for finding in check.findings:
        print(_BULLET.fill(finding), flush=True)
