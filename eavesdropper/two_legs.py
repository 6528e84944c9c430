"""The blind search for two-leg tracks that explain the evidence."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eavesdropper.evidence import Evidence
from eavesdropper.fitting import Fit, minimise, tighten
from eavesdropper.models import EqualSpeedLegs, Legs, pack, resample, unpack
from eavesdropper.moments import COLUMNS, ROWS
from eavesdropper.shape import two_leg_shapes
from tracker.geometry import Array, as_complex, window_fraction

_DIAGONAL = ROWS == COLUMNS
# Ranges, in metres and to either side of the target, at which a shape is tried.
_TRIAL_RANGES = np.outer([1, -1], np.geomspace(1e3, 1e5, 9)).ravel()
_DRAWS = 600


def two_leg_model(evidence: Evidence, turn: float | None) -> Legs:
    """Two legs with their own speeds. Without parallax there is no scale to fit."""
    knots = np.array([0, 0.5 if turn is None else turn, 1])
    return Legs(knots, turns_known=turn is not None, scale_known=not evidence.has_parallax)


def search_two_legs(evidence: Evidence, turn: float | None, patience: int = 40) -> list[Fit]:
    """Every distinct fit reached, best first. `turn` is its fraction of the span, if known."""
    model = two_leg_model(evidence, turn)
    anchor = evidence.observations[evidence.anchor]
    fits: list[Fit] = []
    if anchor.is_complete and anchor.blur < 3 and not anchor.is_singular:
        for start in _shape_starts(evidence, model, turn):
            fits.append(tighten(start))
            if fits[-1].explains and evidence.has_parallax and anchor.blur < 0.01:
                break
    sharp = anchor.blur < 0.01 and bool(fits)
    is_one_exact_estimate = evidence.is_exact and not evidence.has_parallax
    settled = sharp and (is_one_exact_estimate or any(fit.explains for fit in fits))
    if not settled:
        fits += _from_random_starts(evidence, model, min(6, patience) if sharp else patience)
    return ranked(fits)


def ranked(fits: list[Fit]) -> list[Fit]:
    """Fits that explain the evidence by chi-square, then the others by how near they came."""
    finite = [fit for fit in fits if np.isfinite(fit.chi_square)]
    return sorted(finite, key=lambda f: (0, f.chi_square) if f.explains else (1, f.mismatch))


def distinct(fits: list[Fit]) -> list[Fit]:
    """The fits in order, less those that repeat an earlier one."""
    kept: list[Fit] = []
    for fit in fits:
        if not any(_same_track(fit, other) for other in kept):
            kept.append(fit)
    return kept


def scans_at_the_ends(fit: Fit) -> tuple[int, int]:
    """How many scans lie clearly within the first leg, and within the last."""
    scans, knots = fit.evidence.scan_fractions, unpack(fit.layout)[0]
    margin = 0.01 / len(scans)
    return int((scans < knots[1] - margin).sum()), int((scans > knots[-2] + margin).sum())


def with_ends_unfolded(fit: Fit) -> Fit:
    """A leg of one scan fits as well on the far side of the target; bring it back."""
    knots, d, s = unpack(fit.layout)
    if (d[1:] * d[:-1].conj()).real.min() >= 0:
        return fit
    ends = zip((0, -1), (1, -2), scans_at_the_ends(fit), strict=True)
    folded = [
        end for end, inner, scans in ends if scans < 2 and (d[end] * np.conj(d[inner])).real < 0
    ]
    if not folded or not isinstance(fit.model, Legs):
        return fit
    d[folded] *= -1
    return tighten(replace(fit, values=np.append(pack(knots, d, s)[fit.model.free], fit.extras)))


def with_equal_speeds(fit: Fit, turn: float | None) -> Fit:
    """The same shape at the scale that makes its two speeds equal."""
    shape = replace(two_leg_model(fit.evidence, turn), scale_known=True)
    model = EqualSpeedLegs(shape, fit.evidence.reference_run)
    return replace(fit, model=model, values=np.append(fit.layout[shape.free], fit.extras))


def _shape_starts(evidence: Evidence, model: Legs, turn: float | None) -> Iterator[Fit]:
    """Starts from the anchor report alone."""
    anchor = evidence.observations[evidence.anchor]
    opening, closing = evidence.windows[evidence.anchor]
    if turn is not None and not opening < turn < closing:
        return
    fractions = window_fraction(anchor.report.times)
    within = None if turn is None else (turn - opening) / (closing - opening)
    # Solving six equations exactly pushes all their noise, much magnified, into the other three.
    close = 3000 * anchor.noise_floor + 30 * anchor.blur + 1e-7
    shapes = two_leg_shapes(
        *anchor.repaired(), fractions, close, within, 200 if anchor.is_exact else 30
    )
    for place, shape in enumerate(shapes[:6]):
        misfit = shape[0].real
        if (
            place
            and anchor.is_exact
            and misfit > close
            and (place > 1 or shapes[0, 0].real < close)
        ):
            return
        knots = opening + np.array([0, shape[1].real, 1]) * (closing - opening)
        layout = pack(knots, shape[2:], 0)
        if closing - opening < 1:
            layout = resample(layout, np.array([0, knots[1], 1]))
        if not evidence.has_parallax:
            slack = 0.0 if anchor.is_exact and misfit < min(close, 1e-4) else 0.1
            yield Fit.starting(evidence, model, layout[model.free], slack)
            continue
        trials = []
        for s in np.append(np.abs(shape[2:]).mean() / _TRIAL_RANGES, 0):
            layout[-1] = s
            trials.append(Fit.starting(evidence, model, layout[model.free]))
        yield _settle(min(trials, key=_robust_cost))


def per_report_cost(fit: Fit) -> Array:
    count = len(fit.evidence)
    return (fit.residuals[: 10 * count].reshape(count, 10) ** 2).sum(axis=1)


def _robust_cost(fit: Fit) -> float:
    return float(np.nan_to_num(np.log1p(per_report_cost(fit) / 10), nan=np.inf).sum())


def _settle(fit: Fit) -> Fit:
    """A rough fit in which no one report can dominate, as one with a near target would."""
    for _ in range(3):
        costs = per_report_cost(replace(fit, heeded=None))
        if not 10 < costs.max() < np.inf:
            break
        fit = minimise(replace(fit, heeded=1 / np.sqrt(1 + costs / 10)), 5, 0.1, 0.02)
    return replace(fit, heeded=None)


def _from_random_starts(evidence: Evidence, model: Legs, patience: int) -> list[Fit]:
    """Fit the most promising of many plausible tracks, until enough are tried and one explains."""
    starts = sorted(_plausible_tracks(evidence, model), key=_robust_cost)[:patience]
    whole = all(o.is_complete for o in evidence.observations)
    rough: list[Fit] = []
    fits: list[Fit] = []
    for tried, start in enumerate(starts, 1):
        fit = minimise(replace(_settle(start), slack=0.1), 30, 0.02)
        if not any(_same_track(fit, other) for other in rough):
            rough.append(fit)
            fits.append(tighten(fit) if fit.within_limit else fit)
        if tried >= (8 if whole else 24) and any(f.explains for f in fits):
            break
    return fits


def _same_track(one: Fit, other: Fit) -> bool:
    (knots, d, s), (other_knots, other_d, other_s) = unpack(one.layout), unpack(other.layout)
    sign = np.sign((d[0] * other_d[0].conjugate()).real)
    return bool(
        abs(one.mismatch - other.mismatch) < 0.05 * one.mismatch + 0.03 * one.slack
        and abs(knots[1] - other_knots[1]) < 0.02
        and np.abs(d - sign * other_d).max() < 0.03 * np.abs(d).max()
        and s * other_s * sign >= 0
    )


def _plausible_tracks(evidence: Evidence, model: Legs) -> Iterator[Fit]:
    """Tracks of ship-like speed down the anchor's line of sight, each at its best alpha.

    These only seed the search. The fit is free to leave any speed and range drawn here.
    """
    random = np.random.default_rng(0)
    sight = _line_of_sight(evidence)
    opening, closing = evidence.windows[evidence.anchor]
    earliest_end = max(evidence.windows[:, 1].min(), opening + 0.5 * (closing - opening))
    fim_like = np.where([o.is_covariance for o in evidence.observations], -1.0, 1.0)[:, None]
    usable = evidence.known & _DIAGONAL & (evidence.entries > 0)
    if not usable.any():
        usable = evidence.known & (evidence.entries != 0)
    no_extras = np.zeros(evidence.extras)
    for draw in range(_DRAWS):
        turn = opening + random.uniform(0.1, 0.95) * (
            (closing if draw % 2 else earliest_end) - opening
        )
        knots = model.knots if model.turns_known else np.array([0, turn, 1])
        course = random.uniform(0, 2 * np.pi) + np.array([0, random.uniform(-2.8, 2.8)])
        legs = random.uniform(2, 12) * evidence.duration * np.exp(1j * course) * np.diff(knots)
        path = np.append(0, np.cumsum(legs))
        look = random.uniform(0, np.pi) if sight is None else sight + random.normal(0, 0.1)
        away = (-1) ** (draw // 2) * np.exp(random.uniform(np.log(2e3), np.log(5e4)) + 1j * look)
        relative = evidence.reference_run * knots - path
        relative += away - np.interp(closing, knots, relative)
        predicted = evidence.predict(pack(knots, relative, 1), no_extras)
        # A FIM is proportional to alpha, so the logarithms give it at once.
        log_alpha = np.median((fim_like * np.log(np.abs(evidence.entries / predicted)))[usable])
        s = float(np.exp(-log_alpha / 2))
        yield Fit.starting(evidence, model, pack(knots, relative * s, s)[model.free])


def _line_of_sight(evidence: Evidence) -> float | None:
    """The bearing, up to a half turn, of the long axis of the anchor's last position ellipse."""
    anchor = evidence.observations[evidence.anchor]
    last = slice(2, 4) if anchor.report.frame == "endpoints" else slice(0, 2)
    block = anchor.report.matrix[last, last]
    if np.isnan(block).any():
        return None
    vectors = np.linalg.eigh(block)[1]
    return float(np.angle(as_complex(vectors[:, int(anchor.report.kind == "covariance")])))
