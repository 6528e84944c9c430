"""`track --plot`: the bearings with their fit, the residuals, and the solution."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim.outputs.plots.fonts import literal
from sim.outputs.plots.style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    ORANGE,
    PALE,
    dress,
    finished,
    new_figure,
)
from sim.outputs.wording import map_axes, origin_name, search_limits
from tracker import FitCheck, Report, Scans, Sensor
from tracker.geometry import Array, direction, length, wrap
from tracker.mlpda import with_duration
from tracker.mlpda.association import associate
from tracker.mlpda.diagnosis.causes import Cause
from tracker.models.likelihood import nearest_residuals, predicted_bearings

_SINCE = "time since the first scan (s)"
_MOST_DOTS = 20_000
_MENDED = {
    "turn": "with the target's turn",
    "astern": "with the sensor astern",
    "east": "with bearings from east",
    "heading": "with bearings from the heading",
    "correction": "with the bearings corrected",
    "moving": "with the source moving",
    "bounds": "with wider search limits",
    "second_target": "second target",
}


class Fit(NamedTuple):
    """All that `track` made of one file."""

    scans: Scans
    sensor: Sensor
    report: Report
    check: FitCheck

    @property
    def causes(self) -> Sequence[Cause]:
        """The likeliest alone, as rivals' bearings all but coincide."""
        return self.check.causes[:1]


def fits_figure(fits: Sequence[Fit]) -> Figure:
    """A row of three panels for each fit."""
    figure = new_figure(13, 5.2 * len(fits) + 0.6)
    for row, fit in zip(figure.subfigures(len(fits), squeeze=False).flat, fits, strict=True):
        fit = fit._replace(scans=with_duration(fit.scans))
        record, residuals, solution = row.subplots(1, 3, width_ratios=(1, 1, 1.25))
        _draw_record(record, fit)
        _draw_residuals(residuals, fit)
        _draw_solution(solution, fit)
        row.suptitle(_caption(fit), fontsize=10.5, x=0.01, ha="left")
    return finished(figure, 5)


def _caption(fit: Fit) -> str:
    report = fit.report
    verdict = ", ".join([str(report.status), *report.warnings]).replace("_", " ")
    limits = search_limits(report, None)
    verdict += f"; {limits}" * bool(limits)
    notes = " ".join(
        filter(None, [None if report.accepted else report.reason, *fit.check.findings])
    )
    return "\n".join([f"{literal(report.track)}: {verdict}", *textwrap.wrap(notes, 160)])


def _draw_record(axes: Axes, fit: Fit) -> None:
    scans, report = fit.scans, fit.report
    predicted = predicted_bearings(report.endpoints.ravel(), scans)
    # The circle is cut opposite the track, so that the track stays in one piece.
    centre = np.angle(np.exp(1j * predicted).mean()) % (2 * np.pi)
    since = scans.times - scans.times[0]

    def draw(angles: Array, colour: str, dashes: str, label: str) -> None:
        degrees = np.degrees(centre + wrap(angles - centre))
        stations = np.zeros(len(scans)) if scans.stations is None else scans.stations
        for rows in (stations == station for station in np.unique(stations)):
            cuts = np.flatnonzero(np.abs(np.diff(degrees[rows])) > 180) + 1
            line = (np.insert(values[rows], cuts, np.nan) for values in (since, degrees))
            axes.plot(*line, dashes, color=colour, linewidth=1.5, label=label)

    shown = slice(None, None, len(scans.bearings) // _MOST_DOTS + 1)
    degrees = np.degrees(centre + wrap(scans.bearings[shown] - centre))
    size = float(np.clip(6000 / (len(degrees) + 1), 1, 12))
    axes.scatter(
        since[scans.scan_of_detection][shown], degrees, size, GREY, linewidths=0, rasterized=True
    )
    draw(predicted, ORANGE, "-", "fitted track" if report.accepted else "best track (not accepted)")
    for cause in fit.causes:
        draw(cause.bearings, GREEN, "--", _MENDED[cause.kind])
    axes.yaxis.set_major_formatter(lambda value, _: f"{value % 360:g}")
    dress(axes, _SINCE, "bearing (degrees)", "Bearings")


def _draw_residuals(axes: Axes, fit: Fit) -> None:
    scans, sensor, state = fit.scans, fit.sensor, fit.report.endpoints.ravel()
    since, sigma = scans.times - scans.times[0], sensor.sigma_deg
    predicted = predicted_bearings(state, scans)
    axes.axhspan(-2 * sigma, 2 * sigma, color=PALE, label="two standard deviations")
    if sensor.clutter_per_deg:
        near = associate(predicted, scans, sensor)
        times, degrees = since[near.scan], near.residuals * sigma
        is_own = near.probabilities > 0.5
    else:
        times, degrees = since, np.degrees(nearest_residuals(state, scans))
        is_own = np.ones(len(times), bool)
    is_target = fit.report.status != "no_target"
    own = "bearings taken for the target's" if is_target else "bearings nearest the track"
    for rows, colour, size, label in (
        (~is_own, GREY, 2, "other bearings"),
        (is_own, INK, 3.5, own),
    ):
        if rows.any():
            shown = np.flatnonzero(rows)[:: rows.sum() // _MOST_DOTS + 1]
            axes.plot(times[shown], degrees[shown], "o", color=colour, ms=size, mew=0, label=label)
    axes.set_ylim(axes.get_ylim())
    for cause in fit.causes:
        if cause.kind != "second_target" and scans.stations is None:
            axes.plot(since, np.degrees(wrap(cause.bearings - predicted)), "--", color=GREEN)
    dress(axes, _SINCE, "measured less fitted (degrees)", "Residuals")


def _draw_solution(axes: Axes, fit: Fit) -> None:
    scans, report, check = fit.scans, fit.report, fit.check
    own, ends = scans.positions / 1000, report.endpoints / 1000
    if scans.stations is None:
        axes.plot(*own[:: len(own) // _MOST_DOTS + 1].T, color=BLUE, label="sensor")
        axes.plot(*own[-1], "o", color=BLUE)
    else:
        first = np.unique(scans.stations, return_index=True)[1]
        axes.plot(*own[first].T, "^", color=BLUE, label="stations")
    sight = direction(predicted_bearings(report.endpoints.ravel(), scans)[-1])
    if check.region is not None and check.range_95_m is not None:
        axes.fill(*check.region.T / 1000, color=ORANGE, alpha=0.3, label="last position, 95%")
        bar = own[-1] + np.outer(check.range_95_m, sight) / 1000
        axes.plot(*bar.T, "+:", color=INK, linewidth=1, label="last range, 95%")
        axes.plot(*ends.T, "o-", color=ORANGE, markevery=[1], markersize=4)
    elif report.status == "unobservable":
        reach = max(2 * float(length(np.ptp(own, axis=0))), 1)
        axes.plot(
            *np.array([own[-1], own[-1] + reach * sight]).T, ":", color=INK, label="last bearing"
        )
    for cause in fit.causes:
        if cause.range_95_m:
            axes.plot(*cause.path.T / 1000, "o--", color=GREEN, markevery=[-1], markersize=4)
    axes.set_aspect("equal", adjustable="datalim")
    origin = origin_name(scans.origin, "the log's")
    title = "Solution" if report.accepted else "No solution: the sensor"
    dress(axes, *map_axes(origin), f"{title}, with a dot at the last scan")
