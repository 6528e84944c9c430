"""Recursive trackers for any sensor and motion: an EKF, a UKF and the PDAF."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tracker.errors import InputError, require_choice
from tracker.filters.ekf import Ekf
from tracker.filters.kinds import FILTERS
from tracker.filters.start import starting_scans
from tracker.models.bounds import DEFAULT_BOUNDS, SearchBounds, as_bounds
from tracker.models.sensor import Sensor
from tracker.models.transition import ConstantVelocity, TransitionModel, require_transition
from tracker.report import Report
from tracker.scans import Scans, check_window


def filter_scans(
    scans: Scans,
    sensor: Sensor,
    *,
    method: str = "ekf",
    transition: TransitionModel | None = None,
    track: str = "track",
    bounds: SearchBounds = DEFAULT_BOUNDS,
    false_track_probability: float = 0.01,
) -> list[Report]:
    """Run the "ekf", "ukf" or "pdaf", and give its report after each scan once it has started.

    The sensor's `model` says what is measured, and `transition` how the target moves: by default
    in a straight line. `bounds` sets the first guess of range and speed. A report is `accepted`
    once its track is 1 / `false_track_probability` times as likely as clutter alone.
    """
    tracker = _filter(method, scans, track, bounds, false_track_probability, transition)
    times = np.unique(scans.times)
    made = (tracker(scans.between(*pair), sensor) for pair in pairwise(times))
    return [report for report in made if report is not None]


def pdaf(
    scans: Scans,
    sensor: Sensor,
    *,
    track: str = "track",
    bounds: SearchBounds = DEFAULT_BOUNDS,
    false_track_probability: float = 0.01,
    process_noise: float = 0.0,
    process_noise_model: str = "continuous",
) -> Report:
    """Run the probabilistic data association filter, and report its last state and covariance.

    The first scans only choose the starting bearing, and the report does not list them. The rest
    are tested by their running likelihood ratio, which clutter alone takes past 1 / p with
    probability at most p. As with `ml_pda`, a track whose range is unobservable is not accepted.

    Parameters
    ----------
    process_noise : of the target's acceleration: a power spectral density in m^2/s^3 if the model
        is "continuous", or a variance in m^2/s^4 if it is "discrete"
    """
    transition = ConstantVelocity(process_noise, process_noise_model)
    tracker = _filter("pdaf", scans, track, bounds, false_track_probability, transition)
    if (report := tracker(scans, sensor)) is None:
        raise InputError("the filter's start leaves it scans of only one time; expected more")
    return replace(report, accepted=report.status == "target")


def _filter(
    method: str,
    scans: Scans,
    track: str,
    bounds: SearchBounds,
    probability: float,
    transition: TransitionModel | None,
) -> Ekf:
    check_window(scans, probability)
    require_choice("method", method, list(FILTERS))
    motion = require_transition(transition or ConstantVelocity())
    waits = starting_scans(len(scans))
    return FILTERS[method](track, as_bounds(bounds), probability, motion, waits)
