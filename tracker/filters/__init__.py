"""Recursive trackers on FilterPy, for comparison with ML-PDA: an EKF, a UKF and the PDAF."""

from dataclasses import replace

from tracker.errors import InputError
from tracker.filters.filters import Pdaf
from tracker.filters.motion import ProcessNoise
from tracker.filters.start import starting_scans
from tracker.mlpda import DEFAULT_BOUNDS, check_window
from tracker.mlpda.search.space import SearchBounds
from tracker.mlpda.search.target import TargetModel
from tracker.models.sensor import Sensor
from tracker.report import Report
from tracker.scans import Scans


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
    check_window(scans, false_track_probability)
    bounds = TargetModel.of(bounds, False).bounds
    noise = ProcessNoise(process_noise, process_noise_model)
    tracker = Pdaf(track, bounds, false_track_probability, noise, starting_scans(len(scans)))
    report = tracker(scans, sensor)
    if report is None:
        raise InputError("the filter's start leaves it scans of only one time; expected more")
    return replace(report, accepted=report.status == "target")
