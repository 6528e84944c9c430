"""Figures for a Python user. Matplotlib loads only when one is drawn."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eavesdropper import Identification
from sim.auditing.outcome import Outcome
from sim.auditing.scoring import path_error
from sim.auditing.tracks import AuditedTrack
from sim.outputs.wording import headline
from sim.settings.plain import require_among
from sim.world.own_track import as_waypoints
from tracker import InputError, Report
from tracker.errors import quoted
from tracker.geometry import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SAMPLES = 1001
_KINDS = ("tracks", "bearings", "errors", "residuals")


def plot_identification(
    answer: Identification, report: Report | None = None, own_track: ArrayLike | None = None
) -> "Figure":
    """A Matplotlib figure of an answer: its track and band, or whatever else it offers.

    Parameters
    ----------
    report : adds the target that it estimates
    own_track : (k, 3) time, east and north on the answer's grid; adds the platform's real track
    """
    if not isinstance(answer, Identification):
        raise InputError(f"answer is {quoted(answer)}; expected an eavesdropper.Identification")
    if not isinstance(report, Report | None):
        raise InputError(f"report is {quoted(report)}; expected one tracker.Report")
    own = None if own_track is None else as_waypoints(own_track)
    # A few corners would be a poor sample of the distance between two tracks.
    error = (
        None
        if own is None
        else path_error(answer.waypoints, own, np.linspace(own[0, 0], own[-1, 0], _SAMPLES))
    )
    return _map(answer, report, own, error)


def plot_audited(track: AuditedTrack) -> "Figure":
    return _map(track.identification, track.newest, track.own, track._scores["rspe_m"])


def plot_run(run: Outcome, kind: str) -> "Figure":
    from sim.outputs.plots.pictures import run_figure
    from sim.outputs.plots.records import bearings_figure, errors_figure, residuals_figure

    makers: dict[str, Callable[[Outcome], Figure]] = {
        "tracks": run_figure,
        "bearings": bearings_figure,
        "errors": errors_figure,
        "residuals": residuals_figure,
    }
    return showable(makers[_drawable(run, kind)](run))


def plot_run_on(axes: "Axes", run: Outcome, kind: str) -> "Axes":
    from matplotlib.axes import Axes

    from sim.outputs.plots.own_axes import draw_on

    if not isinstance(axes, Axes) or axes.name != "rectilinear":
        raise InputError(
            f"ax is {quoted(axes)}; expected one pair of plain Matplotlib axes, such as "
            "plt.subplots()[1]"
        )
    draw_on(axes, run, _drawable(run, kind))
    return axes


def _drawable(run: Outcome, kind: str) -> str:
    if require_among("kind", kind, _KINDS) == "residuals" and not run.reports:
        raise InputError("the tracker made no report, so there are no residuals to draw")
    return kind


def showable(figure: "Figure") -> "Figure":
    """Let a notebook show a figure that pyplot does not know.

    Pyplot would show it a second time at the end of the cell, and keep it alive in a loop.
    """
    from sim.outputs.plots.style import as_png

    figure._repr_png_ = partial(as_png, figure)  # type: ignore[attr-defined]
    return figure


def _map(
    answer: Identification, report: Report | None, own: Array | None, error: float | None
) -> "Figure":
    from sim.outputs.plots.fonts import literal
    from sim.outputs.plots.tracks import Scene, tracks_figure

    title = f"{literal(answer.track)}: {headline(answer, error)}"
    return showable(tracks_figure(Scene(answer, report, own, title=title)))
