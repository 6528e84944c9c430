"""The blind search for two-leg tracks that explain a batch estimator's reports."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from eavesdropper.factors.batch.departures import (
    MOST_SCANS,
    MissedScans,
    ObservedHessian,
    Predicted,
    WithPrior,
)
from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.factors.batch.moments import ENTRIES
from eavesdropper.factors.batch.observation import Observation
from eavesdropper.factors.batch.sums import Estimator, OwnAlphas
from eavesdropper.motion.models import Legs
from eavesdropper.motion.path import pack, resample
from eavesdropper.solve.fit import Factors, Fit
from eavesdropper.solve.least_squares import tighten
from eavesdropper.solve.search import FREE_PATH_STARTS, Search, first_to_explain
from eavesdropper.solve.two_legs import distinct, in_frame, is_same_track, ranked, two_leg_model
from eavesdropper.starts.batch.free_paths import free_paths
from eavesdropper.starts.batch.shape import two_leg_shapes
from eavesdropper.starts.batch.valleys import at_best_scales, rough_fits
from tracker.geometry import Array

# A path vector with no scale, and whether it matches the anchor report to its last digits.
Shape = tuple[Array, bool]

_FEWEST_SCANS = 8
_TWO_LEG_UNKNOWNS = 7
# Set by trial on the standard population at two to four digits: the quantisation errors below
# which a matrix has a usable shape, and only one.
_USABLE, _SHARP = 3.0, 0.01
# About eight digits of a covariance.
_PRECISE = 1e-4
# A wandering ship, taken for a departure, was never seen to fit within ten times this.
_MOST_OWN_NOISE = 3e-5
_FEW_UNKNOWNS = 60
# Fewer reports leave no numbers to test a solver's own unknowns with.
_FEWEST_FOR_DEPARTURES = 6
# From this quantisation error up, recursive filters' covariances were seen to fit by chance.
_NEARLY_SINGULAR = 0.1
# Past these mismatches, best guesses at filters' covariances were mostly tens of kilometres off.
_USEFUL_IN_A_STREAM, _USEFUL_ALONE = 0.03, 0.1


def too_little(observations: Sequence[Observation]) -> str | None:
    """Why no fit is worth trying, if that is so."""
    if all(o.is_singular for o in observations):
        return (
            "The reports show no turn across the line of sight, and a straight platform is "
            "unobservable."
        )
    if max(len(o.report.times) for o in observations) < _FEWEST_SCANS:
        return f"No report rests on {_FEWEST_SCANS} scans or more, which is too few to fix a path."
    count = sum(o.independent_entries for o in observations)
    if count <= _TWO_LEG_UNKNOWNS + 1:
        return (
            f"The reports hold {count} independent matrix entries, too few to fit and check the "
            f"{_TWO_LEG_UNKNOWNS} numbers of a two-leg shape."
        )
    return None


class _OfBatches(Search):
    needs_a_turn = True

    def __init__(self, batch: BatchFactor) -> None:
        self.batch, self.frame = batch, batch.frame
        self.useful_mismatch = _USEFUL_IN_A_STREAM if batch.has_parallax else _USEFUL_ALONE

    def caveat(self, explains: bool) -> str | None:
        anchor = self.batch.observations[self.batch.anchor]
        if self.batch.has_parallax or not anchor.quantisation > _NEARLY_SINGULAR:
            return None
        if explains and anchor.is_covariance and not anchor.is_exact:
            return "One covariance this coarse cannot be checked against any model of the platform."
        if not explains and self.batch.reports == 1:
            return "Rounding or loss leaves the matrix nearly singular, so it holds too little."
        return None

    def free_path(self, misses: list[Fit]) -> tuple[Fit, bool]:
        return first_to_explain(free_paths(distinct(misses)[:FREE_PATH_STARTS], self.budget))


class BatchSearch(_OfBatches):
    """For the paper's FIM, and from the fits that it reaches, for the solvers in `departures`."""

    def __init__(self, observations: Sequence[Observation]) -> None:
        super().__init__(BatchFactor(observations))
        self.misses: list[Fit] = []
        self._shapes: list[Shape] = []
        self._departures: list[Fit] | None = None

    def obstacle(self) -> str | None:
        return too_little(self.batch.observations)

    def factors_like(self, earlier: Fit) -> Factors | None:
        is_like = isinstance(earlier.lead, BatchFactor) and self.batch.has_parallax
        return (self.batch,) if is_like else None

    def two_legs(self, turn: float | None) -> list[Fit]:
        self._shapes = _anchor_shapes(self.batch, turn)
        self.misses = _search(self.batch, self._shapes, turn)
        return self.misses

    def variants(self, misses: list[Fit], turn: float | None) -> Iterator[list[Fit]]:
        batch, observations = self.batch, self.batch.observations
        if batch.trusts_round_states and batch.reports > 1:
            yield _search(
                BatchFactor(observations, frame=self.frame, trust_round_states=False),
                self._shapes,
                turn,
            )
        if batch.reports > 1:
            own_alphas = BatchFactor(
                observations, lambda m: OwnAlphas(m.reports, m.anchor), frame=self.frame
            )
            yield _search(own_alphas, self._shapes, turn, patience=0 if self.is_precise else 6)
        if batch.reports > 3:
            yield self._without_the_worst_report(misses[0], turn)
        # Coarser reports leave so much room that a wandering ship could pass for a departure.
        if self.is_precise:
            yield self.departures(turn)

    def departures(self, turn: float | None) -> list[Fit]:
        """Two legs for each other solver in turn, up to the first that explains the reports."""
        if self._departures is None:
            self._departures = []
            for fit in self._departure_starts(turn):
                # A prior's nine unknowns make a step cheap, and the fit may have far to go.
                steps = 10 if len(fit.nuisance) > _FEW_UNKNOWNS else 40
                self._departures.append(_with_own_noise(tighten(fit, steps)))
                if self._departures[-1].explains:
                    break
        return ranked(self._departures)

    @property
    def is_precise(self) -> bool:
        anchor = self.batch.observations[self.batch.anchor]
        return anchor.is_complete and anchor.quantisation < _PRECISE

    def _departure_starts(self, turn: float | None) -> Iterator[Fit]:
        batch = self.batch
        if batch.reports < _FEWEST_FOR_DEPARTURES or not batch.has_parallax:
            return
        estimators: list[Callable[[BatchFactor], Estimator]] = [
            lambda model: WithPrior(model.windows, model.frame.duration),
            lambda _: Predicted(),
        ]
        if len(self.frame.scans) <= MOST_SCANS:
            estimators += [lambda m: MissedScans(m.windows), lambda m: ObservedHessian(m.windows)]
        for place, miss in enumerate(distinct(self.misses)[:5]):
            if miss.mismatch < 2 * self.misses[0].mismatch:
                # A strong prior leaves the paper's FIM no guide to the valley, and is cheap to try.
                for estimator in estimators if place < 2 else estimators[:1]:
                    start = _carried_over(
                        miss, BatchFactor(batch.observations, estimator, frame=self.frame), turn
                    )
                    yield replace(start, inflation=0.1 if miss.mismatch > 0.01 else 0.01)

    def _without_the_worst_report(self, fit: Fit, turn: float | None) -> list[Fit]:
        """Two legs for the others, if that one is plainly at odds and adds no time to them."""
        costs = _cost_of_each_report(fit)
        worst = int(costs.argmax())
        if costs[worst] < 10 * np.median(costs) + 50:
            return []
        others = [o for k, o in enumerate(self.batch.observations) if k != worst]
        rest = BatchFactor(others, leaves_one_out=True)
        if rest.frame.duration < self.batch.frame.duration or not rest.has_parallax:
            return []
        return [tighten(_carried_over(fit, rest, turn))]


class DepartureSearch(_OfBatches):
    """Every motion again, for a solver that comes far nearer the reports than the paper's FIM."""

    def __init__(self, plain: BatchSearch) -> None:
        super().__init__(plain.batch)
        self._plain = plain

    def two_legs(self, turn: float | None) -> list[Fit]:
        nearest = self._plain.misses[0].mismatch
        fits = self._plain.departures(turn)[:1]
        is_promising = self._plain.is_precise
        return [f for f in fits if f.explains or (is_promising and f.mismatch < nearest / 5)]


def _carried_over(fit: Fit, batch: BatchFactor, turn: float | None) -> Fit:
    motion = two_leg_model(turn)
    return Fit.starting((batch,), motion, in_frame(fit, batch.frame)[motion.free], 0.01)


def _with_own_noise(fit: Fit) -> Fit:
    """Take a tiny misfit for the solver's own, as when its matrix is from the step before last."""
    if fit.explains or not fit.mismatch < 10 * _MOST_OWN_NOISE:
        return fit
    fit, model = tighten(fit, 20), fit.lead
    if fit.explains or not (fit.mismatch < _MOST_OWN_NOISE and isinstance(model, BatchFactor)):
        return fit
    noisy = BatchFactor(model.observations, lambda _: model.estimator, noise=2 * fit.mismatch)
    return tighten(replace(fit.led_by(noisy), inflation=0.0), 4)


def _search(
    batch: BatchFactor, shapes: list[Shape], turn: float | None, patience: int = 40
) -> list[Fit]:
    motion, anchor = two_leg_model(turn, batch.has_parallax), batch.observations[batch.anchor]
    fits: list[Fit] = []
    for start in _starts_from(shapes, batch, motion):
        fits.append(tighten(start))
        if fits[-1].explains and batch.has_parallax and anchor.quantisation < _SHARP:
            break
    sharp = anchor.quantisation < _SHARP and bool(fits)
    is_one_exact_estimate = batch.is_exact and not batch.has_parallax
    settled = sharp and (is_one_exact_estimate or any(fit.explains for fit in fits))
    if patience and not settled:
        fits += _from_random_starts(batch, motion, min(6, patience) if sharp else patience)
    return ranked(fits)


def _anchor_shapes(batch: BatchFactor, turn: float | None) -> list[Shape]:
    """The best shapes for the anchor report alone, if it has any that can be used."""
    anchor, windows = batch.observations[batch.anchor], batch.windows.thinned
    opening, closing = windows.ends[batch.anchor]
    is_usable = anchor.is_complete and anchor.quantisation < _USABLE and not anchor.is_singular
    if not is_usable or (turn is not None and not opening < turn < closing):
        return []
    fractions = (windows.scans(batch.anchor) - opening) / (closing - opening)
    within = None if turn is None else (turn - opening) / (closing - opening)
    each = len(anchor.report.times) / len(fractions)
    # Solving six equations exactly pushes all their noise, much magnified, into the other three.
    close = 3000 * anchor.noise_floor + 30 * anchor.quantisation + (1e-7 if each == 1 else 1e-4)
    fim, covariance = anchor.repaired()
    restarts = 200 if anchor.is_exact else 30
    shapes = two_leg_shapes(fim / each, covariance * each, fractions, close, within, restarts)
    found = []
    for place, shape in enumerate(shapes[:6]):
        misfit = shape[0].real
        is_outclassed = place > 1 or (place == 1 and shapes[0, 0].real < close)
        if anchor.is_exact and misfit > close and is_outclassed:
            break
        knots = opening + np.array([0, shape[1].real, 1]) * (closing - opening)
        path = pack(knots, shape[2:], 0)
        if closing - opening < 1:
            path = resample(path, np.array([0, knots[1], 1]))
        found.append((path, anchor.is_exact and misfit < min(close, 1e-4)))
    return found


def _starts_from(shapes: list[Shape], batch: BatchFactor, motion: Legs) -> list[Fit]:
    if batch.has_parallax and shapes:
        return at_best_scales(batch, motion, np.array([path for path, _ in shapes]))
    return [
        Fit.starting((batch,), motion, path[motion.free], 0.0 if is_exact else 0.1)
        for path, is_exact in shapes
    ]


def _cost_of_each_report(fit: Fit) -> Array:
    count = fit.reports
    return (fit.residuals[: ENTRIES * count].reshape(count, ENTRIES) ** 2).sum(axis=1)


def _from_random_starts(batch: BatchFactor, motion: Legs, patience: int) -> list[Fit]:
    """Fit the most promising of many plausible tracks, until enough are tried and one explains."""
    enough = min(8 if all(o.is_complete for o in batch.observations) else 24, patience)
    rough: list[Fit] = []
    fits: list[Fit] = []
    for found in rough_fits(batch, motion, [n for n in (enough, patience - enough) if n]):
        # Nuisance parameters have yet to be fitted, and may make up for a good deal.
        limit = found[0].threshold
        if batch.nuisance_count:
            limit = 3 * max(limit, min(fit.chi_square for fit in found))
        for place, fit in enumerate(found, len(rough) and enough):
            if place >= enough and any(f.explains for f in fits):
                return fits
            if not any(is_same_track(fit, other) for other in rough):
                rough.append(fit)
                fits.append(tighten(fit) if fit.chi_square <= limit else fit)
        if any(f.explains for f in fits):
            break
    return fits
