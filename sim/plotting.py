"""An answer's figure, for a Python user. Matplotlib loads only when it is drawn."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from eavesdropper import Identification
from sim.auditing.scoring import path_error
from sim.world.own_track import as_waypoints
from tracker import InputError, Report
from tracker.errors import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SAMPLES = 1001


def plot_identification(
    answer: Identification, report: Report | None = None, own_track: ArrayLike | None = None
) -> "Figure":
    """A Matplotlib figure of an answer: its track and band, or whatever else it offers.

    Parameters
    ----------
    report : adds the target that it estimates
    own_track : (k, 3) time, east and north on the answer's grid; adds the platform's real track
    """
    from sim.outputs.plots.tracks import Scene, tracks_figure

    if not isinstance(answer, Identification):
        raise InputError(f"answer is {quoted(answer)}; expected an eavesdropper.Identification")
    if not isinstance(report, Report | None):
        raise InputError(f"report is {quoted(report)}; expected one tracker.Report")
    own = None if own_track is None else as_waypoints(own_track)
    error = None
    if own is not None:
        # A few corners would be a poor sample of the distance between two tracks.
        error = path_error(answer.waypoints, own, np.linspace(own[0, 0], own[-1, 0], _SAMPLES))
    return tracks_figure(Scene(answer, report, own, error=error))
