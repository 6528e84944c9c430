"""From increments to a first path, the kind of filter, and the size of its own noise."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eavesdropper.factors.filters.differencing import IncrementFactor
from eavesdropper.factors.filters.increments import Increments
from eavesdropper.factors.filters.kinds import ROOTS, Kind
from eavesdropper.factors.filters.updates import Updates
from eavesdropper.hints import Hints
from eavesdropper.motion.models import FreePath
from eavesdropper.motion.path import pack, track_derivative
from eavesdropper.solve.fit import Factors, Fit
from eavesdropper.solve.least_squares import minimise, tighten
from eavesdropper.solve.priors import HeldScale
from eavesdropper.solve.search import Budget, Search
from eavesdropper.solve.two_legs import two_leg_model
from tracker.geometry import Array

# Three times the noise of Stone Soup's numerical Jacobian, the largest seen in a real filter.
_MOST_NOISE = 3e-3
_LINE_KNOTS = 21
# Lines alone leave this many times less noise only if the sizes are wrong.
_FAR_BETTER = 100.0
# The right root leaves less misfit than this on two legs, and a wrong one seldom does.
_RIGHT_ROOT = 3e-7
# Two more unknowns take a few percent off a free path's chi-square by chance, and never this much.
_SIGMA_POINT_GAIN = 0.8


class IncrementSearch(Search):
    budget = Budget(inflations=(1e-2, 3e-3, 1e-3))

    def __init__(self, updates: Updates, increments: Increments, hints: Hints) -> None:
        self.updates, self.increments, self.hints = updates, increments, hints
        self.frame, self.has_tried_lines = updates.frame, False
        self._kind = Kind(misses=increments.missed > 0)

    def factors_like(self, earlier: Fit) -> Factors | None:
        if not isinstance(earlier.lead, IncrementFactor):
            return None
        model = self._model(replace(earlier.lead.kind, misses=self._kind.misses))
        noise = [
            np.interp(self.increments.times, earlier.lead.increments.times, part)
            for part in earlier.lead.noise.T
        ]
        return _factors(self._model(model.kind, np.transpose(noise)))

    def two_legs(self, turn: float | None) -> list[Fit]:
        fit = self._best_kind(turn)
        return [tighten(fit)] if fit and _is_credible(fit) else []

    def free_path(self, misses: list[Fit]) -> tuple[Fit, bool]:
        """A wander can hide what sigma points do to two legs, so they are tried again here."""
        best, explains = super().free_path(misses)
        kind = _model_of(best).kind
        if kind.root or kind.weighs or self.hints.tracker_kind:
            return best, explains
        rivals = []
        for other in [
            replace(kind, linearises_early=not kind.linearises_early),
            *self._sigma_point_kinds()[:7],
        ]:
            model = self._model(other, _model_of(best).noise)
            rival = best.led_by(model, np.zeros(model.nuisance_count))
            rivals.append(minimise(rival, 2, 0.1, 1e-8))
        rival = min(rivals, key=lambda fit: fit.chi_square)
        is_better = rival.chi_square < _SIGMA_POINT_GAIN * best.chi_square
        return self.freed(rival) if is_better else (best, explains)

    def _sigma_point_kinds(self) -> list[Kind]:
        kinds = [replace(self._kind, root=root) for root in ROOTS]
        reusing = [replace(kind, reuses_points=True) for kind in kinds[:2]]
        return [*kinds[:2], replace(kinds[0], has_raw_moments=True), *reusing, *kinds[2:]]

    def _model(self, kind: Kind, noise: Array | None = None) -> IncrementFactor:
        return IncrementFactor(self.updates, self.increments, kind, self.hints, noise)

    def _best_kind(self, turn: float | None) -> Fit | None:
        """The filter whose errors are smoothest, since a wrong path leaves only smooth ones."""
        wanted, plain = self.hints.tracker_kind, self._model(self._kind)
        ekf = _learn_noise(_start(plain, *_places_from_sizes(plain), turn))
        is_linear = self.increments.bear_out(0.0)
        if ekf and is_linear and wanted in (None, "ekf") and not _model_of(ekf).is_exact:
            early = self._model(replace(self._kind, linearises_early=True))
            rival = _learn_noise(_start(early, *_places_from_sizes(early), turn))
            ekf = rival if rival and _noise(rival) < _noise(ekf) / 2 else ekf
        if wanted == "ekf" or (not wanted and is_linear and ekf and _model_of(ekf).is_exact):
            return ekf
        best = None if wanted else ekf
        rivals: list[Fit] = []
        if wanted == "pdaf" or (not wanted and is_linear):
            # A smooth error in the sizes is not ragged, and shows only by the lines doing without.
            lines = self._on_lines_alone(ekf, turn)
            is_exact = lines and _model_of(lines).is_exact
            if (
                wanted
                or is_exact
                or not ekf
                or (lines and _noise(lines) < _noise(ekf) / _FAR_BETTER)
            ):
                self.has_tried_lines = True
                return lines
            if self._sizes_are_ragged(ekf):
                best, self.has_tried_lines = lines, True
        if ekf is None:
            return best
        # Where the sizes are ragged, the lines alone give the better start.
        for start in [best, ekf] if best and best is not ekf else [ekf]:
            rivals += self._sigma_point_fits(start)
        rivals = list(filter(_is_credible, rivals))
        # Where roots tie at the least noise that is allowed for, the misfit decides.
        rival = min(rivals, key=lambda fit: _noise(fit) * _misfit(fit) ** 0.1, default=None)
        # Sigma points must halve the noise to be believed.
        if rival and not (best and is_linear and _noise(best) <= 2 * _noise(rival)):
            return rival
        return best

    def _on_lines_alone(self, ekf: Fit | None, turn: float | None) -> Fit | None:
        lines = self._model(replace(self._kind, weighs=True))
        fits = [_learn_noise(_start(lines, _places_from_lines(lines), HeldScale.scale, turn))]
        if ekf and not (fits[0] and _model_of(fits[0]).is_exact):
            fits.append(_learn_noise(_as_model(ekf, lines, HeldScale.scale / abs(ekf.path[-1]))))
        return min(filter(None, fits), key=_noise, default=None)

    def _sigma_point_fits(self, start: Fit) -> Iterator[Fit]:
        for kind in self._sigma_point_kinds():
            model = self._model(kind, _model_of(start).noise)
            if fit := _learn_noise(_as_model(start, model, start.readings[0].alpha_ratio ** -0.5)):
                yield fit
                if _misfit(fit) < _RIGHT_ROOT:
                    return

    def _sizes_are_ragged(self, ekf: Fit) -> bool:
        """Whether the increments vary in size far more than in direction, as a PDAF's do."""
        if (self.increments.signs < 0).mean() > 0.01:
            return True
        size, angle = np.median(
            np.abs(_roughness(_model_of(ekf).relative_errors(ekf.path, ekf.nuisance))), axis=0
        )
        return bool(size > 8 * angle and size > 2e-3)


class LineSearch(IncrementSearch):
    """For increments whose sizes follow no model, though their directions may."""

    def _best_kind(self, turn: float | None) -> Fit | None:
        return self._on_lines_alone(None, turn)


def _model_of(fit: Fit) -> IncrementFactor:
    assert isinstance(fit.lead, IncrementFactor)
    return fit.lead


def _factors(model: IncrementFactor) -> Factors:
    return (model, HeldScale()) if model.kind.weighs else (model,)


def _is_credible(fit: Fit) -> bool:
    model = _model_of(fit)
    return model.typical_noise < _MOST_NOISE and model.is_borne_out(fit.path, fit.nuisance)


def _noise(fit: Fit) -> float:
    """The typical noise in the lines of sight, which every kind of filter has."""
    return float(np.exp(np.log(_model_of(fit).noise[:, 1]).mean()))


def _as_model(fit: Fit, model: IncrementFactor, factor: float) -> Fit:
    """The same two legs for another kind of filter, whose d and s are larger by a factor."""
    parameters = fit.parameters.copy()
    parameters[-7:] *= factor
    return Fit.starting(_factors(model), fit.motion, parameters, fit.inflation)


def _misfit(fit: Fit) -> float:
    return fit.readings[0].misfit


def _roughness(values: Array) -> Array:
    """Second differences, scaled to keep the variance of white noise."""
    return np.diff(values, 2, axis=0) / np.sqrt(6)


def _learn_noise(fit: Fit) -> Fit | None:
    """Fit, and take what is jagged in the errors for the tracker's noise, until that settles."""
    for _ in range(8):
        model = _model_of(fit)
        errors = model.relative_errors(fit.path, fit.nuisance)
        if not np.isfinite(errors).all():
            return None
        learnt = model.with_noise(np.pad(_roughness(errors), ((1, 1), (0, 0)), "edge"))
        smooth = float(np.median(np.abs(errors[:, 1])))
        before, fit = fit, replace(fit.led_by(learnt), inflation=smooth)
        if before.stop and _noise(fit) > 0.8 * _noise(before):
            break
        fit = minimise(fit, 12, 0.05, 1e-5)
    return fit


def _places_from_sizes(model: IncrementFactor) -> tuple[Array, float]:
    """The platform at each update, less the reference, and s.

    The platform is at estimate - offset / s. The estimates jump about and the platform does not, so
    s is what leaves the second differences smallest.
    """
    offsets = 1 / model.increments.information
    offsets *= np.append(1, np.cumprod(np.sign((offsets[1:] * offsets[:-1].conj()).real + 1e-300)))

    def jumps(values: Array) -> Array:
        return np.diff(np.diff(values) / np.diff(model.fractions))

    of_estimate, of_offset = jumps(model.shifts), jumps(offsets)
    s = float(np.median((of_offset / of_estimate).real))
    for _ in range(3):
        error = np.abs(of_offset - s * of_estimate)
        weighted = of_estimate.conj() / (error**2 + np.median(error) ** 2 + 1e-300)
        s = float((weighted @ of_offset).real / (weighted @ of_estimate).real)
    return model.shifts - offsets / s, s


def _places_from_lines(model: IncrementFactor) -> Array:
    """The smooth path nearest to every line of sight, less the reference: linear least squares."""
    knots = np.linspace(0, 1, min(_LINE_KNOTS, 2 + len(model.fractions) // 6))
    basis = track_derivative(pack(knots, 0 * knots, 0), model.fractions)[:-1, len(knots) : -1]
    # A point p is on the line if Im(information (estimate - p)) = 0.
    across = model.increments.information / np.abs(model.increments.information)
    design = np.vstack([(across[:, None] * basis).imag, 1e-5 * FreePath(knots).roughness[:, :-1]])
    wanted = np.pad((across * model.shifts).imag, (0, len(design) - len(basis)))
    return basis @ np.linalg.lstsq(design, wanted, rcond=None)[0]


def _start(model: IncrementFactor, places: Array, s: float, turn: float | None) -> Fit:
    """The two legs nearest to some places."""
    fractions, best = model.fractions, (np.inf, np.zeros(10))
    # The first updates are the least linear, so they count for less.
    weights = np.minimum(1, (1 + np.arange(len(fractions))) / 10)
    for corner in np.linspace(0.04, 0.96, 47) if turn is None else [turn]:
        knots = np.array([0, corner, 1])
        basis = np.column_stack([np.interp(fractions, knots, unit) for unit in np.eye(3)])
        found = np.linalg.lstsq(
            basis * weights[:, None], np.nan_to_num(places) * weights, rcond=None
        )[0]
        if (cost := np.abs(basis @ found - places) @ weights) < best[0]:
            best = cost, pack(knots, -s * found, s)
    motion = two_leg_model(turn)
    return Fit.starting(_factors(model), motion, best[1][motion.free])
