"""Maximum-likelihood probabilistic data association: from a window of scans to a report."""

from dataclasses import replace

import numpy as np

from tracker.errors import InputError
from tracker.geometry import Array
from tracker.mlpda.association import Association, associate, fitted_noise_and_pd, forgiving
from tracker.mlpda.clutter import denser_clutter, is_count_off
from tracker.mlpda.residuals import examine
from tracker.mlpda.search import Maximum
from tracker.mlpda.search.space import SearchBounds, bounds_reached
from tracker.mlpda.search.target import TargetModel
from tracker.models.fisher import fisher_information
from tracker.models.likelihood import alpha_of, predicted_bearings
from tracker.models.observability import NO_BASELINE, NO_MANOEUVRE, is_observable
from tracker.models.sensor import Sensor
from tracker.report import Report
from tracker.scans import Scans, check_window
from tracker.wording.display import counted

POOR_FIT, CLUTTER_MISMATCH = "poor_fit", "clutter_mismatch"
# A real track scores this low on a stretch of scans less than once in exp(10) times.
_UNSUPPORTED = -10.0
# A true bearing lies beyond four sigma once in 16,000 scans.
_GATE = 4.0
# With no clutter, a track must explain this share of the scans that have bearings. It is set by
# hand, to allow some wild bearings and to stay far above what a chance track explains.
_LEAST_EXPLAINED = 0.75
# A still source's two ends are tied by this many times the information on its position. That adds
# nothing to its error, and leaves a FIM that can be inverted.
_STILLNESS = 1e4
# A report needs two times, so one look from several stations is given this length.
_INSTANT_S = 1e-3


def ml_pda(
    scans: Scans,
    sensor: Sensor,
    *,
    track: str = "track",
    bounds: SearchBounds | None = None,
    false_track_probability: float = 0.01,
    previous: Report | None = None,
    stationary: bool = False,
) -> Report:
    """Estimate a constant-velocity target from cluttered bearings, with no starting guess.

    Parameters
    ----------
    scans : two or more
    sensor : the noise, detection and clutter model
    track : the report's name
    bounds : the ranges and speeds searched; by default `SearchBounds()`, from 10 m if stationary
    false_track_probability : how often clutter alone may be accepted as a target
    previous : the report on an earlier window. It can save the fine search, but it never narrows
        the coarse one, so an early mistake does not last.
    stationary : the source stands still, so a straight pass or fixed stations can place it

    Returns
    -------
    A report with the q2-scaled FIM at the estimate. Its `status` is "target", "no_target" or
    "unobservable", and only the first is `accepted`. Its `warnings` say whether the residuals or
    the count of bearings reject the model, and `check_fit` says why.
    """
    check_window(scans, false_track_probability, stationary)
    if len(sensor.model.noise) > 1:
        raise InputError(
            f"the sensor measures {type(sensor.model).__name__}, and ML-PDA takes bearings alone; "
            "expected a filter, with tracker.method 'ekf', 'ukf' or 'pdaf'"
        )
    model, hint = TargetModel.of(bounds, stationary), None
    scans = with_duration(scans)
    if previous is not None:
        elapsed = scans.times[[0, -1]] - previous.times[0]
        hint = (previous.endpoints[0] + np.outer(elapsed, previous.velocity)).ravel()
    best = model.maximise(scans, sensor, false_track_probability, hint)
    association = associate(predicted_bearings(best.state, scans), scans, sensor)
    alpha = alpha_of(scans, sensor)
    fim = with_stillness(fisher_information(best.state, scans.times, scans.positions, alpha), model)

    reason = _why_no_target(best, association, model)
    is_overturned = False
    if reason is None and (density := denser_clutter(association)):
        again = _in_denser_clutter(best, association, density, model, false_track_probability)
        if is_overturned := again.log_likelihood_ratio < again.threshold:
            best = again
            reason = "The clutter is denser than stated, and could have given the best track."
    status = "no_target"
    if reason is None:
        status, reason = _judge(best.state, fim, association, model)
    return Report(
        track,
        scans.times if scans.stations is None else np.unique(scans.times),
        best.state,
        fim,
        accepted=status == "target",
        log_likelihood_ratio=best.log_likelihood_ratio,
        threshold=best.threshold if sensor.clutter_per_deg or is_overturned else None,
        status=status,
        reason=reason,
        on_bound=bounds_reached(best.state, scans, model.bounds, stationary),
        origin=scans.origin,
        time_zone=scans.time_zone,
        warnings=(CLUTTER_MISMATCH,)
        if is_overturned
        else _warnings(best.state, association, model, status != "no_target"),
    )


def with_stillness(fim: Array, model: TargetModel) -> Array:
    """(..., 4, 4) the paper's FIM, with the knowledge that the target stands still if it does."""
    if not model.stationary:
        return fim
    trace = np.trace(fim, axis1=-2, axis2=-1)
    return fim + np.multiply.outer(_STILLNESS * trace, np.kron([[1, -1], [-1, 1]], np.eye(2)))


def with_duration(scans: Scans) -> Scans:
    """The scans, with the last a moment later if they are all of one time."""
    if scans.times[0] < scans.times[-1]:
        return scans
    return replace(scans, times=np.append(scans.times[:-1], scans.times[-1] + _INSTANT_S))


def _why_no_target(best: Maximum, association: Association, model: TargetModel) -> str | None:
    explained, filled = association.explained(_GATE), int(association.is_filled.sum())
    # As many bearings as it has parameters fit some track, so it takes one more to show a target.
    fewest = model.parameters + 1
    if not filled:
        return "The scans hold no bearings."
    if not association.sensor.clutter_per_deg:
        if filled < fewest or explained >= max(fewest, _LEAST_EXPLAINED * filled):
            return None
        return (
            f"The best track explains {explained} of {filled} scans with bearings, though the "
            "sensor is said to have no clutter."
        )
    if best.log_likelihood_ratio < best.threshold:
        return "The best track is no more likely than one that clutter alone gives."
    if explained < fewest:
        return f"The best track rests on only {counted(explained, 'bearing')}."
    return None


def _in_denser_clutter(
    best: Maximum, association: Association, density: float, model: TargetModel, probability: float
) -> Maximum:
    """The same track's ratio and threshold, in the clutter that was counted."""
    scans, sensor = association.scans, forgiving(association.sensor, clutter_per_deg=density)
    _, pd = fitted_noise_and_pd(
        associate(association.predicted, scans, sensor), model.parameters, noise=False
    )
    # A track on clutter suits a low P_D, so only a P_D that is too high to be believed gives way.
    sensor = replace(sensor, pd=min(sensor.pd, max(pd, 0.7)))
    ratio = associate(association.predicted, scans, sensor).log_likelihood_ratio
    level = model.level(best, scans, sensor, probability)
    return replace(best, log_likelihood_ratio=ratio, threshold=level)


def _judge(
    state: Array, fim: Array, association: Association, model: TargetModel
) -> tuple[str, str | None]:
    """The status of a track that clutter does not explain, and any reason to doubt it."""
    scans, filled = association.scans, int(association.is_filled.sum())
    # Two crossed bearings are the plainest fix of a still source, though nothing checks it.
    is_cross_fix = model.stationary and filled == association.explained(_GATE) == 2
    if filled <= model.parameters and not is_cross_fix:
        few = counted(filled, "bearing")
        return "unobservable", f"A track cannot be fixed and checked with only {few}."
    seen = (scans.times, scans.positions, alpha_of(scans, association.sensor))
    has_stations = scans.stations is not None
    if not is_observable(state, fim, *seen, stationary=model.stationary, stations=has_stations):
        return "unobservable", NO_BASELINE if model.searches_places(scans) else NO_MANOEUVRE
    if is_cross_fix:
        return "target", "The fix rests on two bearings, so nothing checks it."
    if min(part.sum() for part in np.array_split(np.log(association.ratios), 5)) < _UNSUPPORTED:
        is_held = bool(bounds_reached(state, scans, model.bounds, model.stationary))
        limits = "lie beyond the search's limits, or " * is_held
        return "target", (
            f"Part of the window does not support this track: the target may {limits}have turned "
            "or faded there, so treat the estimate with care."
        )
    return "target", None


def _warnings(
    state: Array, association: Association, model: TargetModel, has_target: bool
) -> tuple[str, ...]:
    is_poor, is_off = False, is_count_off(association, has_target)
    # A track that clutter could have given has no residuals to speak of.
    if has_target or not association.sensor.clutter_per_deg:
        tests = examine(association, model.gradients(state, association.scans))
        is_poor = bool(tests.failed)
        is_off |= tests.too_few and not is_poor
    return (POOR_FIT,) * is_poor + (CLUTTER_MISMATCH,) * is_off
