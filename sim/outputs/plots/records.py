"""Figures against time: the bearings, their residuals, and the eavesdropper's error."""

import textwrap
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sim.auditing.outcome import Outcome
from sim.auditing.scoring import track_bearings
from sim.outputs.plots.fonts import literal
from sim.outputs.plots.style import Palette, dress, finished, new_figure, plain_log_labels
from sim.outputs.summaries import link_tags, run_reason
from tracker.geometry import Array
from tracker.models.likelihood import nearest_residuals

_MOST_DOTS, _FULL_MARKERS = 200_000, 80
_FLOOR_M = 1e-4
_SINCE = "time since the first scan (s)"
_MARKERS = {"identified": "o", "ambiguous": "D", "unobservable": "x", "no_fit": "s"}
_OURS = Palette()


def bearings_figure(run: Outcome) -> Figure:
    """The bearing-time record as the sonar gives it, and again with the fitted track."""
    figure = new_figure(11, 5.6)
    plain, fitted = figure.subplots(1, 2, sharex=True, sharey=True)
    draw_bearings(plain, run, _OURS, with_fit=False)
    draw_bearings(fitted, run, _OURS)
    dress(plain, title="What the sonar gives")
    title = "With the tracker's fit" if run.reports else "The tracker made no fit"
    dress(fitted, up="", title=title)
    figure.suptitle(f"{literal(run.name)}: bearing-time record", fontsize=12, x=0.01, ha="left")
    return finished(figure)


def residuals_figure(run: Outcome) -> Figure:
    figure = new_figure(5.5, 3.8)
    axes = figure.subplots()
    draw_residuals(axes, run, _OURS)
    dress(axes)
    return finished(figure, 2)


def errors_figure(run: Outcome) -> Figure:
    figure = new_figure(11, 4.2)
    axes, tags = figure.subplots(), ", ".join(link_tags(run))
    draw_errors(axes, run, _OURS)
    title = f"{literal(run.name)}: the eavesdropper's error" + f" [{tags}]" * bool(tags)
    dress(axes, title=title)
    if not axes.lines:
        axes.texts[0].set_text(textwrap.fill(run_reason(run, run.identification) or "", 100))
    return finished(figure, 5)


def draw_bearings(axes: Axes, run: Outcome, palette: Palette, with_fit: bool = True) -> None:
    scans, cut = run.scans, 0
    if run.reports:
        report = run.reports[-1]
        fitted = np.degrees(np.unwrap(track_bearings(report, scans.waypoints)))
        fitted -= 360 * np.floor(fitted.mean() / 360)
        # Cut the circle at south if the track passes north, so that it stays in one piece.
        cut = 0 if fitted.min() > 5 and fitted.max() < 355 else -180
        fitted -= 360 * (cut < 0 and fitted.mean() > 180)
    shown = slice(None, None, len(scans.bearings) // _MOST_DOTS + 1)
    times = scans.times[scans.scan_of_detection][shown] - scans.times[0]
    degrees = (np.degrees(scans.bearings[shown]) - cut) % 360 + cut
    area = axes.bbox.width * axes.bbox.height / axes.figure.dpi**2
    size = float(np.clip(1200 * area / (len(times) + 1), 1, 12))
    colour = palette.faint if with_fit else palette.ink
    axes.scatter(degrees, times, s=size, color=colour, linewidths=0, rasterized=True)
    if run.reports and with_fit:
        label = "fitted track" if report.accepted else "best track (not accepted)"
        label = "false track" if run._track_truth()["false_track"] else label
        since = report.times - scans.times[0]
        axes.plot(fitted, since, "-", color=palette.found, linewidth=palette.width, label=label)
    if len(times) > 3 * len(scans):
        axes.set(xlim=(cut, cut + 360), xticks=np.arange(cut, cut + 361, 90))
    duration = scans.times[-1] - scans.times[0]
    axes.set(xlabel="bearing (degrees)", ylabel=_SINCE, ylim=(-0.04 * duration, 1.04 * duration))


def draw_residuals(axes: Axes, run: Outcome, palette: Palette) -> None:
    """Each scan's nearest bearing against the last fitted track. A pattern means a poor model."""
    report, sigma = run.reports[-1], run.sensor.sigma_deg
    window = run.scans.between(*report.times[[0, -1]])
    residuals = np.full(len(window), np.nan)
    if len(window) > 1:
        ends = report.endpoints[0] + np.outer(
            window.times[[0, -1]] - report.times[0], report.velocity
        )
        residuals = np.degrees(nearest_residuals(ends.ravel(), window))
    axes.axhspan(-2 * sigma, 2 * sigma, color=palette.band, label="two standard deviations")
    since = window.times - run.scans.times[0]
    axes.plot(since, residuals, "o", color=palette.ink, markersize=3, label="nearest bearing")
    axes.set(xlabel=_SINCE, ylabel="measured less fitted (degrees)")


def draw_errors(axes: Axes, run: Outcome, palette: Palette) -> None:
    """The eavesdropper's true error and stated radius each time it answers."""
    answers = [answer for _, answer in run._answers]
    times = np.array([time for time, _ in run._answers]) - run.scans.times[0]
    # Markers shrink where there are so many that they would hide the curve.
    size = float(np.clip(_FULL_MARKERS / max(len(answers), 1), 0.35, 1))
    style: dict[str, Any] = {"color": palette.true, "ms": size * rcParams["lines.markersize"]}
    errors = _floored([run.error_of(answer) for answer in answers])
    radii = _floored([answer.error_95_m for answer in answers])
    axes.set(xlabel=_SINCE, ylabel="platform error (m)")
    if not np.isfinite(errors).any():
        words = "\n".join(["no track to score", *link_tags(run)[:2]])
        axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center")
        axes.set(xticks=[], yticks=[])
        return
    axes.plot(times, errors, "-", color=palette.true, linewidth=0.6 * palette.width)
    for verdict, marker in _MARKERS.items():
        chosen = np.array([answer.verdict == verdict for answer in answers]) & np.isfinite(errors)
        if chosen.any():
            label = f"{'RSPE' if verdict == 'identified' else 'guess'}, {verdict.replace('_', ' ')}"
            axes.plot(times[chosen], errors[chosen], marker, label=label, **style)
    if np.isfinite(radii).any():
        axes.plot(times, radii, "--_", color=palette.found, ms=10 * size, label="stated 95% radius")
    axes.set(
        yscale="log",
        ylim=(np.nanmin(np.fmin(errors, radii)) / 3, np.nanmax(np.fmax(errors, radii)) * 3),
    )
    plain_log_labels(axes.yaxis)
    if np.nanmin(errors) == _FLOOR_M:
        axes.set_ylabel("error (m, drawn no lower than 0.1 mm)")


def _floored(distances: list[float | None]) -> Array:
    return np.maximum(np.array(distances, dtype=float), _FLOOR_M)
