"""Why a fit is poor. Each likely fault is put right in turn, and the results are compared."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from tracker.errors import InputError
from tracker.geometry import Array, bearing, length, path_positions, target_positions, wrap
from tracker.mlpda import POOR_FIT, ml_pda
from tracker.mlpda.association import Association, associate, counted_clutter, forgiving
from tracker.mlpda.clutter import stands_out
from tracker.mlpda.diagnosis.interval import profile
from tracker.mlpda.diagnosis.turn import Turn, find_turn
from tracker.mlpda.residuals import examine
from tracker.mlpda.search import Maximum
from tracker.mlpda.search.space import bounds_reached, to_polar, to_state
from tracker.mlpda.search.target import TargetModel
from tracker.models.likelihood import predicted_bearings
from tracker.models.sensor import Sensor
from tracker.scans import Scans

# What each cause must gain in log-likelihood to break even: about two for each number fitted,
# and nothing for a convention. The heading has a credit, as the course is a poor guide in a turn.
_PRICES = {
    "east": 0.0,
    "heading": -3.0,
    "astern": 2.0,
    "correction": 3.0,
    "turn": 6.5,
    "moving": 4.0,
    "bounds": 3.0,
}
# The best cause is named if it gains this much more. Another is its rival unless it is behind by
# this much, both with the prices and without.
_TELLING, _RIVAL = 4.0, 3.0
# A cause that leaves a pattern is named only if it gains this much for each true bearing.
_SWEEPING = 0.7
# Every track is scored at the best of these multiples of the noise, as that may be understated too.
_NOISE_SCALES = (1, 1.3, 1.7, 2.3, 3.2, 4.5, 7)
# The false-track probability for a track that nobody asked to be looked for.
_UNASKED = 1e-4
# A mended target may come no nearer than this share of the least range that is searched.
_NEAREST = 0.1
# What a search bound is multiplied by to see whether the target lies beyond it, and its own limit.
_WIDER = {"min_range_m": (0.2, 1.0), "max_range_m": (5.0, 1e7), "max_speed_m_s": (5.0, 1e4)}


@dataclass(frozen=True, eq=False)
class Cause:
    """A fault that would explain a poor fit, and the target as it would be without the fault.

    Attributes
    ----------
    kind : "turn", "astern", "east", "heading", "correction", "moving", "bounds" or
        "second_target"
    value : the turn's time, the metres astern, or the degrees to add to the bearings
    path : (k, 2) the target at the first scan, at any turn, and at the last scan
    bearings : (n,) that target's bearings, in radians, as the scans were given
    range_95_m : that target's range at the last scan
    windows : for a turn, the (start, end) on each side of it, and whether that gives a good track
    """

    kind: str
    value: float | None
    path: Array = field(repr=False)
    bearings: Array = field(repr=False)
    range_95_m: tuple[float, float] | None = None
    windows: tuple[tuple[float, float, bool], ...] = ()


@dataclass(frozen=True, eq=False)
class _Trial:
    """The best target once one fault is put right."""

    kind: str
    value: float | None
    state: Array
    association: Association
    model: TargetModel
    turn: Turn | None = None

    @property
    def score(self) -> float:
        return self.association.log_likelihood_ratio - _PRICES.get(self.kind, 0)

    def beats(self, other: "_Trial") -> bool:
        """Whether the bearings rule the other out. A price is a guess, and cannot do that alone.

        From two legs of the platform, a mirrored or rotated bearing is just that of a target which
        turns when the platform does.
        """
        gain = self.association.log_likelihood_ratio - other.association.log_likelihood_ratio
        return min(gain, self.score - other.score) > _RIVAL

    def bearings(self, given: Scans) -> Array:
        """(n,) the target's, with the fault put back into them."""
        predicted = self.association.predicted
        if self.kind == "east":
            return np.pi / 2 - predicted
        if self.kind == "heading":
            return predicted - _course(given)
        return predicted - math.radians(self.value or 0) if self.kind == "correction" else predicted

    @property
    def collides(self) -> bool:
        """Whether the target runs through the sensor, which mimics any jump in the bearings."""
        scans = self.association.scans
        path = target_positions(self.state, scans.times)
        if self.turn:
            times = [scans.times[0], self.turn.time, scans.times[-1]]
            path = path_positions(np.column_stack([times, self.turn.corners]), scans.times)
        ranges = length(path - scans.positions)
        return bool(ranges.min() < _NEAREST * self.model.bounds.min_range_m)

    @property
    def has_pattern(self) -> bool:
        scans = self.association.scans
        gradients = self.turn.gradients if self.turn else self.model.gradients(self.state, scans)
        return examine(self.association, gradients).has_pattern


def explain(
    state: Array, scans: Scans, sensor: Sensor, model: TargetModel
) -> tuple[list[Cause], list[Cause]]:
    """The best cause and its rivals, if it explains enough, and all that the data leave open."""
    sensor = forgiving(sensor)
    as_given = _trial("", scans, sensor, model, state)
    trials = sorted(_trials(state, scans, sensor, model), key=lambda trial: -trial.score)
    if not trials or trials[0].score < as_given.score - _RIVAL:
        return [], []
    best = trials[0]
    rivals = [trial for trial in trials if not best.beats(trial)]
    least = _SWEEPING * best.association.detected.sum() if best.has_pattern else 0
    if best.score - as_given.score > max(_TELLING, least):
        causes = [_cause(trial, scans) for trial in rivals]
        return causes, causes
    return [], [_cause(trial, scans) for trial in rivals if trial.score > as_given.score - _RIVAL]


def is_hidden_by_convention(scans: Scans, sensor: Sensor, model: TargetModel) -> bool:
    """Whether a target stands out of clutter when the bearings are read in another way."""
    return any(_clear_target(other, forgiving(sensor), model) for _, other in _conventions(scans))


def second_target(first: Association, model: TargetModel) -> list[Cause]:
    """A track among the bearings that the first leaves, and heard at the same times."""
    scans, bearings = first.scans, first.scans.bearings.copy()
    bearings[first.index[first.likeliest]] = np.nan
    rest = scans.with_bearings(bearings)
    fewest = max(2 * model.parameters, 0.2 * first.detected.sum())
    if len(rest.bearings) < fewest:
        return []
    sensor = replace(first.sensor, pd=min(first.sensor.excess_pd, 0.7))
    sensor = forgiving(sensor, clutter_per_deg=counted_clutter(rest, sensor))
    if (best := _clear_target(rest, sensor, model)) is None:
        return []
    second = associate(predicted_bearings(best.state, rest), rest, sensor)
    is_apart = np.abs(wrap(second.predicted - first.predicted)) > 2 * sensor.sigma
    # Otherwise the two may be the parts of one target, of which the first track follows only one.
    is_together = (second.detected > 0.5) & is_apart
    if np.log(np.fmax(first.ratios, 0.1))[is_together].sum() < fewest:
        return []
    return [Cause("second_target", None, best.state.reshape(2, 2), second.predicted)]


def _clear_target(scans: Scans, sensor: Sensor, model: TargetModel) -> Maximum | None:
    with suppress(InputError):
        best = model.glance(scans, sensor)
        if stands_out(best, scans, sensor, model, _UNASKED):
            return best
    return None


def _trials(state: Array, scans: Scans, sensor: Sensor, model: TargetModel) -> list[_Trial]:
    """Each fault put right, but for any that the path or the bounds leave no room for."""
    trials: list[_Trial] = []

    def attempt(mend: Callable[..., _Trial | None], *given: object) -> None:
        with suppress(InputError):
            if (trial := mend(*given)) and not trial.collides:
                trials.append(trial)

    for kind, other in _conventions(scans):
        attempt(_trial, kind, other, sensor, model)
    for mend in (_correction, _astern, _beyond_bounds):
        attempt(mend, state, scans, sensor, model)
    if model.stationary:
        attempt(_trial, "moving", scans, sensor, replace(model, stationary=False))
    else:
        # A turn must not lose only because a rival found more of the target's bearings.
        attempt(_turning, state, scans, sensor, model, [trial.bearings(scans) for trial in trials])
    return trials


def _beyond_bounds(state: Array, scans: Scans, sensor: Sensor, model: TargetModel) -> _Trial | None:
    wider = {}
    for name in bounds_reached(state, scans, model.bounds, model.stationary):
        factor, limit = _WIDER[name]
        wider[name] = (min if factor > 1 else max)(factor * getattr(model.bounds, name), limit)
    model = replace(model, bounds=replace(model.bounds, **wider))
    return _trial("bounds", scans, sensor, model) if wider else None


def _turning(
    state: Array, scans: Scans, sensor: Sensor, model: TargetModel, hints: list[Array]
) -> _Trial | None:
    if (turn := find_turn(state, scans, sensor, model, hints)) is None:
        return None
    association = _at_best_noise(turn.predicted, scans, sensor)
    return _Trial("turn", turn.time, state, association, model, turn)


def _trial(
    kind: str, scans: Scans, sensor: Sensor, model: TargetModel, state: Array | None = None
) -> _Trial:
    """The peak nearest to a state, or else the best that a quick search finds."""
    if state is None:
        state = model.glance(scans, forgiving(sensor, 2 * sensor.sigma)).state
    association = _at_best_noise(predicted_bearings(state, scans), scans, sensor)
    state, _ = model.climb(state, scans, association.sensor)
    association = _at_best_noise(predicted_bearings(state, scans), scans, sensor)
    return _Trial(kind, None, state, association, model)


def _at_best_noise(predicted: Array, scans: Scans, sensor: Sensor) -> Association:
    every = (
        associate(predicted, scans, forgiving(sensor, k * sensor.sigma)) for k in _NOISE_SCALES
    )
    return max(every, key=lambda association: association.log_likelihood_ratio)


def _is_under_way(scans: Scans) -> bool:
    return scans.stations is None and bool(np.ptp(scans.positions, axis=0).max() > 10)


def _conventions(scans: Scans) -> Iterator[tuple[str, Scans]]:
    yield "east", scans.with_bearings(np.pi / 2 - scans.bearings)
    if _is_under_way(scans):
        course = _course(scans)[scans.scan_of_detection]
        yield "heading", scans.with_bearings(scans.bearings + course)


def _course(scans: Scans) -> Array:
    """(n,) over the ground, which stands in for the heading. It is taken over 1% of the window."""
    reach = np.ptp(scans.times) / 200
    ahead, behind = (path_positions(scans.waypoints, scans.times + s) for s in (reach, -reach))
    return bearing(ahead - behind)


def _correction(state: Array, scans: Scans, sensor: Sensor, model: TargetModel) -> _Trial:
    """A fixed angle on every bearing. A quarter or half turn is the likeliest slip."""

    def turned(degrees: float) -> Scans:
        return scans.with_bearings(scans.bearings + math.radians(degrees))

    quarters = {0.0: _trial("correction", scans, sensor, model, state)}
    quarters |= {d: _trial("correction", turned(d), sensor, model) for d in (90.0, 180.0, -90.0)}
    centre = max(quarters, key=lambda degrees: quarters[degrees].score)
    best, polar = replace(quarters[centre], value=centre), to_polar(quarters[centre].state, scans)

    def start_at(degrees: float) -> Array:
        return to_state(polar + math.radians(degrees - centre) * np.array([1, 1, 0, 0]), scans)

    free = _tuned("correction", centre + np.linspace(-60, 60, 9), turned, start_at, sensor, model)
    return best if centre and best.score > free.score - _RIVAL else free


def _astern(state: Array, scans: Scans, sensor: Sensor, model: TargetModel) -> _Trial | None:
    if not _is_under_way(scans):
        return None
    run = min(float(length(np.diff(scans.positions, axis=0)).sum()), 1e5)
    distances = run * np.geomspace(0.005, 0.5, 12)
    return _tuned("astern", distances, scans.astern, lambda _: state, sensor, model)


def _tuned(
    kind: str,
    values: Array,
    mended: Callable[[float], Scans],
    start_at: Callable[[float], Array],
    sensor: Sensor,
    model: TargetModel,
) -> _Trial:
    """The best value of one number that mends the scans: among `values`, then between them."""
    from scipy.optimize import minimize_scalar  # slow to load, and a good fit never needs it

    def climbed(value: float, start: Array, scales: tuple[float, ...]) -> tuple[Array, float]:
        scans = mended(value)
        for scale in scales:
            start, ratio = model.climb(start, scans, forgiving(sensor, scale * sensor.sigma))
        return start, ratio

    peaks = [climbed(value, start_at(value), (12, 4, 1.5)) for value in values]
    k = int(np.argmax([ratio for _, ratio in peaks]))
    between = values[max(k - 1, 0)], values[min(k + 1, len(values) - 1)]
    value = minimize_scalar(
        lambda value: -max(climbed(value, peaks[k][0], (12, 4, 1.2))[1], -1e9),
        bounds=between,
        method="bounded",
        options={"xatol": np.ptp(between) / 100},
    ).x
    state = climbed(value, peaks[k][0], (12, 4, 1.2))[0]
    return replace(_trial(kind, mended(value), sensor, model, state), value=float(value))


def _cause(trial: _Trial, given: Scans) -> Cause:
    scans, sensor = trial.association.scans, trial.association.sensor
    bearings, value = trial.bearings(given), trial.value
    if turn := trial.turn:
        windows = _either_side(turn, scans, sensor, trial.model)
        return Cause("turn", turn.time, turn.corners, bearings, turn.interval, windows)
    if trial.kind == "correction" and value is not None:
        value = 180 - (180 - value) % 360
    interval, _ = profile(trial.state, scans, sensor, trial.model)
    return Cause(trial.kind, value, trial.state.reshape(2, 2), bearings, interval)


def _either_side(
    turn: Turn, scans: Scans, sensor: Sensor, model: TargetModel
) -> tuple[tuple[float, float, bool], ...]:
    windows = []
    for part in (scans.between(None, turn.span[0]), scans.between(turn.span[1], None)):
        try:
            report = ml_pda(part, sensor, bounds=model.bounds)
            is_good = bool(report.accepted) and POOR_FIT not in report.warnings
        except InputError:
            is_good = False
        windows.append((float(part.times[0]), float(part.times[-1]), is_good))
    return tuple(windows)
