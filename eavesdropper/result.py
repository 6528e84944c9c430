"""The eavesdropper's answer."""

import json
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from tracker.geometry import Array, bearing, length, path_positions
from tracker.geometry.projection import Origin
from tracker.wording.display import Summarised, counted, named, position
from tracker.wording.units import metres

if TYPE_CHECKING:
    from pandas import DataFrame

FORMAT = "backbearing.identification/1"
Verdict = Literal["identified", "ambiguous", "unobservable", "no_fit"]
SolverStop = Literal["converged", "stalled", "iteration_limit", "impossible_start"]
SigmaIs = Literal["value", "estimate", "upper bound"]
_TRACKER_NAMES = {
    "batch": "batch estimator",
    "ekf": "extended Kalman filter",
    "sigma_point": "sigma-point filter",
    "pdaf": "probabilistic data association filter",
}
_FEATURES = {
    "missed scans": "some scans missed",
    "a prior": "with a prior",
    "the observed Hessian": "a matrix that is the likelihood's curvature",
    "an alpha for each report": "a noise that changes between reports",
    "varying weights": "updates of varying weight, as from a changing noise or light clutter",
    "lines of sight alone": "of no known form, so that only its lines of sight were used",
    "an early Jacobian": "a Jacobian taken before the prediction",
    "predicted states": "states predicted ahead of their scans",
}


@dataclass(frozen=True, eq=False, repr=False)
class Candidate(Summarised):
    """A platform track, (k, 3) as time, east and north, with the alpha that goes with it."""

    waypoints: Array
    alpha: float

    @property
    def velocities(self) -> Array:
        """(k - 1, 2) the velocity on each leg."""
        steps = np.diff(self.waypoints, axis=0)
        return steps[:, 1:] / steps[:, :1]

    @property
    def speed(self) -> float:
        """Distance sailed over time taken."""
        steps = np.diff(self.waypoints, axis=0)
        return float(length(steps[:, 1:]).sum() / steps[:, 0].sum())

    def to_dict(self) -> dict[str, Any]:
        return {"waypoints": self.waypoints.tolist(), "alpha": self.alpha, "speed_m_s": self.speed}

    def _headline(self) -> str:
        return f"of {counted(len(self.waypoints), 'waypoint')}, at {self.speed:.2f} m/s"

    def _facts(self) -> dict[str, object]:
        return {f"at {time:.15g} s": position(point) for time, *point in self.waypoints[[0, -1]]}


@dataclass(frozen=True)
class InferredTracker:
    """The tracker that would have sent the reports. None stands for what they do not tell.

    Attributes
    ----------
    kind : "batch", "ekf", "sigma_point" or "pdaf"
    sigma_deg : its bearing noise
    process_noise : "none", "continuous", "discrete" or "other"
    q : its intensity: m^2/s^4 if discrete, and otherwise m^2/s^3
    features : what else had to be allowed for, such as "missed scans"
    sigma_is : "value", "estimate" or "upper bound". Clutter and missed detections take information
        away as more noise would, so a tracker that allows for them gives only a bound.
    noise : the standard deviation of each number that a given `MeasurementModel` measures
    """

    kind: str
    sigma_deg: float | None = None
    process_noise: str | None = None
    q: float | None = None
    features: tuple[str, ...] = ()
    sigma_is: SigmaIs = "value"
    noise: tuple[float, ...] | None = None

    def describe(self) -> str:
        """The tracker in one line."""
        parts = [_TRACKER_NAMES[self.kind]]
        if self.sigma_deg is not None:
            degrees = f"{self.sigma_deg:.3g} degree{'s' * (f'{self.sigma_deg:.3g}' != '1')}"
            bound = {"upper bound": "at most ", "estimate": "about "}.get(self.sigma_is, "")
            parts.append(f"bearing noise {bound}{degrees}")
        if self.process_noise == "none" and self.kind != "batch":
            parts.append("no process noise")
        elif self.process_noise == "other":
            parts.append("process noise of its own form")
        elif self.q:
            unit = "m^2/s^4" if self.process_noise == "discrete" else "m^2/s^3"
            parts.append(f"{self.process_noise or ''} process noise of {self.q:.3g} {unit}".strip())
        return ", ".join([*parts, *(_FEATURES.get(name, name) for name in self.features)])

    def to_dict(self) -> dict[str, Any]:
        return {
            **asdict(self),
            "features": list(self.features),
            "noise": self.noise and [*self.noise],
        }


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Identification(Summarised):
    """What one track's reports give away. docs/formats.md describes each field.

    `sim.plot_identification` draws it.
    """

    track: str
    verdict: Verdict
    waypoints: Array | None = None
    error_95_m: float | None = None
    assumes: tuple[str, ...] = ()
    reason: str | None = None
    model: str | None = None
    alpha: float | None = None
    misfit: float | None = None
    band: Array | None = None
    alternatives: tuple[Candidate, ...] = ()
    family: tuple[Candidate, ...] = ()
    reports: int = 0
    reports_used: int = 0
    origin: Origin | None = None
    tracker_model: InferredTracker | None = None
    shift_per_percent_m: float | None = None
    lines_of_sight: Array | None = None
    solver_stop: SolverStop | None = None

    def positions(self, times: ArrayLike) -> Array:
        """(n, 2) the best track at the given times."""
        if self.waypoints is None:
            raise ValueError(f"there is no track to offer: {self.reason}")
        return path_positions(self.waypoints, times)

    def to_dict(self) -> dict[str, Any]:
        """The answer as the JSON object that `backbearing identify` prints."""
        record = {
            "format": FORMAT,
            "track": self.track,
            "verdict": self.verdict,
            "waypoints": None if self.waypoints is None else self.waypoints.tolist(),
            "error_95_m": self.error_95_m,
            "shift_per_percent_m": self.shift_per_percent_m,
            "assumes": list(self.assumes),
            "reason": self.reason,
            "model": self.model,
            **self._motion(),
            "tracker_model": self.tracker_model and self.tracker_model.to_dict(),
            "alpha": self.alpha,
            "misfit": self.misfit,
            "solver_stop": self.solver_stop,
            "band": None if self.band is None else self.band.tolist(),
            "alternatives": [candidate.to_dict() for candidate in self.alternatives],
            "family": [candidate.to_dict() for candidate in self.family],
            "lines_of_sight": None if self.lines_of_sight is None else self.lines_of_sight.tolist(),
            "reports": self.reports,
            "reports_used": self.reports_used,
        }
        if self.origin and self.waypoints is not None:
            degrees = self.origin.to_degrees(self.waypoints[:, 1:])
            if np.isfinite(degrees).all():
                record["origin"] = asdict(self.origin)
                record["waypoints_lat_lon"] = np.column_stack(
                    [self.waypoints[:, 0], degrees]
                ).tolist()
        return record

    def to_json(self) -> str:
        """One line of strict JSON."""
        return json.dumps(self.to_dict(), allow_nan=False)

    def to_frame(self, times: ArrayLike | None = None) -> "DataFrame":
        """The best track as a pandas table: at its waypoints, or at the times given.

        It has no rows if there is no track, and NaN at a time outside the track's span.
        """
        import pandas as pd

        columns = ["time_s", "east_m", "north_m", "band_m"]
        columns += ["latitude_deg", "longitude_deg"] if self.origin else []
        if self.waypoints is None:
            return pd.DataFrame(np.empty((0, len(columns))), columns=columns)
        at = self.waypoints[:, 0] if times is None else np.array(times, float, ndmin=1)
        points = self.positions(at)
        radii = np.full(len(at), np.nan) if self.band is None else np.interp(at, *self.band.T)
        degrees = [self.origin.to_degrees(points)] if self.origin else []
        table = np.column_stack([at, points, radii, *degrees])
        table[(at < self.waypoints[0, 0]) | (at > self.waypoints[-1, 0]), 1:] = np.nan
        return pd.DataFrame(table, columns=columns)

    def _headline(self) -> str:
        verdict = self.verdict.replace("_", " ")
        if self.verdict == "identified":
            verdict += f", 95% radius {metres(self.error_95_m)}"
            verdict += " if both legs have one speed" * (self.shift_per_percent_m is not None)
        return f"{named(self.track)}: {verdict}"

    def _facts(self) -> dict[str, object]:
        facts: dict[str, object] = {
            "reason": self.reason,
            "reports": f"{self.reports:,} heard, {self.reports_used:,} used",
        }
        if self.waypoints is not None:
            best = Candidate(self.waypoints, self.alpha or 0.0)
            name = "track" if self.verdict == "identified" else "best guess"
            facts[name] = f"{str(self.model).replace('_', ' ')}, at {best.speed:.2f} m/s"
            guess = "" if self.verdict == "identified" else "guess "
            facts |= {guess + when: where for when, where in best._facts().items()}
        return facts | {
            "other tracks that fit": len(self.alternatives) + len(self.family),
            "lines of sight": self.lines_of_sight is not None and len(self.lines_of_sight),
            "inferred tracker": self.tracker_model and self.tracker_model.describe(),
            "assumes": "; ".join(self.assumes),
        }

    def _motion(self) -> dict[str, Any]:
        motion = dict.fromkeys(
            ["speed_m_s", "speeds_m_s", "courses_deg", "turn_time_s", "turn_times_s"]
        )
        if self.waypoints is None:
            return motion
        best = Candidate(self.waypoints, self.alpha or 0.0)
        has_legs = str(self.model).endswith("legs") or len(self.waypoints) == 2
        # A curved path has no legs, so it gives its first and last course.
        chosen = slice(None) if has_legs else [0, -1]
        velocities = best.velocities[chosen]
        courses = bearing(velocities)
        if self.origin:
            courses += np.nan_to_num(
                self.origin.convergence(self.waypoints[:-1, 1:][chosen]), posinf=0
            )
        turns = self.waypoints[1:-1, 0].tolist() if has_legs else []
        return {
            "speed_m_s": best.speed,
            "speeds_m_s": length(velocities).tolist(),
            "courses_deg": (np.degrees(courses) % 360).tolist(),
            "turn_time_s": turns[0] if len(turns) == 1 else None,
            "turn_times_s": turns,
        }
