"""The blind search for a sensor of any kind: loose paths from many straight guesses."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from eavesdropper.factors.information import Gathered, InformationFactor
from eavesdropper.memory import COLUMNS, ROWS
from eavesdropper.motion.models import FreePath
from eavesdropper.motion.path import Frame, knots_on, pack
from eavesdropper.solve.fit import MOST_INFLATION, Factors, Fit
from eavesdropper.solve.least_squares import minimise, tighten
from eavesdropper.solve.manoeuvres import as_two_legs
from eavesdropper.solve.priors import HeldScale, Smoothness
from eavesdropper.solve.search import Budget, Search
from eavesdropper.solve.two_legs import is_same_track, ranked
from tracker.geometry import Array, as_points
from tracker.models.measurement import MeasurementModel

_FEWEST_REPORTS, _MOST_SCANS = 6, 50_000
# Guesses are ranked, and the best followed up, on a sample of about this many scans.
_GUESSES, _FOLLOWED_UP, _ROUGH_SCANS = 400, 12, 30
_KNOTS = np.linspace(0, 1, 7)
# These only seed the search. A fit is free to leave them.
_RANGES_M, _FASTEST_M_S = (1e3, 6e4), 12.0


class InformationSearch(Search):
    budget = Budget(constant_turns=1, knots=41, enough=0.0)

    def __init__(self, gathered: Gathered | None, model: MeasurementModel, frame: Frame) -> None:
        self._gathered, self._model, self.frame = gathered, model, frame

    def obstacle(self) -> str | None:
        if self._gathered is None or len(self._gathered.sent) < _FEWEST_REPORTS:
            return (
                f"A sensor of this kind needs {_FEWEST_REPORTS} or more whole and precise "
                "matrices: a batch estimator's, or a filter's from consecutive updates."
            )
        if len(self._gathered.times) > _MOST_SCANS:
            return f"The reports rest on more scans in all than the limit of {_MOST_SCANS:,}."
        return None

    def factors_like(self, earlier: Fit) -> Factors:
        return self._factors(None)

    def two_legs(self, turn: float | None) -> list[Fit]:
        roughs: list[Fit] = []
        for guess in self._guesses():
            free = minimise(replace(minimise(guess, 15, 0.1), inflation=0.1), 15, 0.1)
            rough = as_two_legs(free, turn)
            if not any(is_same_track(rough, other) for other in roughs):
                roughs.append(rough)
        roughs, whole = ranked(roughs), self._factors(None)
        near = [fit for fit in roughs if fit.chi_square < 3 * roughs[0].chi_square + 10]
        return ranked([tighten(replace(fit, factors=whole)) for fit in near[:4]])

    def _factors(self, scans: int | None) -> tuple[InformationFactor, HeldScale]:
        gathered = self._gathered
        assert gathered is not None
        if scans:
            count = max(scans * len(gathered.sent) // len(gathered.times), _FEWEST_REPORTS)
            gathered = gathered.only(knots_on(np.arange(len(gathered.sent)), count))
        return InformationFactor(gathered, self._model, self.frame), HeldScale()

    def _guesses(self) -> Iterator[Fit]:
        """The best of many straight tracks, each at the noises that suit it: least squares."""
        (rough, held), frame = self._factors(_ROUGH_SCANS), self.frame
        bounds = (np.log(_RANGES_M[0]), 0, 0, 0), (np.log(_RANGES_M[1]), 7, _FASTEST_M_S, 7)
        size, look, speed, course = np.random.default_rng(0).uniform(*bounds, (_GUESSES, 4)).T
        middles = frame.reference(np.array(0.5)) - np.exp(size + 1j * look)
        velocities, motion = speed * np.exp(1j * course), FreePath(_KNOTS)

        def places(times: Array) -> Array:
            return middles[:, None] + np.outer(velocities * frame.duration, times - 0.5)

        d = held.scale * (frame.reference(_KNOTS) - places(_KNOTS))
        at_scans = as_points(places(frame.fraction(rough.gathered.times)))
        states = np.dstack(np.broadcast_arrays(at_scans, as_points(velocities)[:, None]))
        weights = rough.weights(MOST_INFLATION)
        wanted = (rough.gathered.sent[:, ROWS, COLUMNS] * weights).reshape(-1, 1)
        design = rough.summed(rough.terms(states)) * weights[..., None]
        design = np.nan_to_num(design.reshape(_GUESSES, len(wanted), -1), posinf=0, neginf=0)
        scale = np.linalg.norm(design, axis=1, keepdims=True) + 1e-300
        # Each measured number is held to give some of the information, so that none drops out.
        shares = np.maximum(np.linalg.pinv(design / scale) @ wanted, 0.03 * np.linalg.norm(wanted))
        costs = ((design / scale @ shares - wanted) ** 2).sum(axis=(1, 2))
        for best in costs.argsort()[:_FOLLOWED_UP]:
            log_noises = np.log(scale[best, 0] / shares[best, :, 0]) / 2
            values = np.append(pack(_KNOTS, d[best], held.scale)[motion.free], log_noises)
            prior = Smoothness(motion.roughness / np.abs(d[best]).mean())
            yield Fit((rough, held, prior), motion, values)
