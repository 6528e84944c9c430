"""What a user may know about the platform beforehand. None of it is needed."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from tracker.errors import InputError, hold_as_scalars, quoted, require_between, require_pair

if TYPE_CHECKING:
    from tracker.models.measurement import MeasurementModel
    from tracker.models.transition import TransitionModel

Bounds = tuple[float, float]
METHODS = ("default", "paper")
TRACKER_KINDS = ("batch", "ekf", "sigma_point", "pdaf")


@dataclass(frozen=True)
class Hints:
    turn_time: float | None = None
    alpha_bounds: Bounds | None = None
    speed_bounds: Bounds | None = None
    tracker_kind: str | None = None
    sigma_deg: float | None = None
    process_noise: float | None = None
    scan_period: float | None = None
    measurement: "MeasurementModel | None" = None
    transition: "TransitionModel | None" = None

    # A setting that a user gives is taken to be good to this share, since people round them.
    tolerance = 0.005

    @property
    def sigma(self) -> float | None:
        """The bearing noise in radians."""
        return None if self.sigma_deg is None else math.radians(self.sigma_deg)

    @property
    def are_for_bearings(self) -> bool:
        """Whether the models are the usual ones, for which there are factors of their own."""
        # These load NumPy, and the command line reads this module for its help.
        from tracker.models.measurement import Bearing
        from tracker.models.transition import ConstantVelocity

        models = {type(model) for model in (self.measurement, self.transition) if model}
        return models <= {Bearing, ConstantVelocity}

    def __post_init__(self) -> None:
        hold_as_scalars(self)
        if not self.are_for_bearings:
            has_no_angle = self.measurement and not self.measurement.angles
            unused = ["process_noise", *["sigma_deg", "alpha_bounds"] * bool(has_no_angle)]
            for name in unused + ["tracker_kind"] * (self.tracker_kind not in ("batch", "ekf")):
                if (value := getattr(self, name)) is not None:
                    raise InputError(f"{name} is {quoted(value)}; expected none with this model")
        if self.tracker_kind not in (None, *TRACKER_KINDS):
            raise InputError(
                f"tracker_kind is {quoted(self.tracker_kind)}; expected one of "
                f"{', '.join(TRACKER_KINDS)}"
            )
        limits = {"sigma_deg": (1e-4, 30), "process_noise": (0, 1e6), "scan_period": (1e-6, 1e8)}
        for name, (low, high) in limits.items():
            if getattr(self, name) is not None:
                require_between(name, getattr(self, name), low, high)
        if self.sigma and self.alpha_bounds is None:
            # Alpha is q2 / sigma^2, and no tracker keeps a track with less of its information.
            bounds = (0.05 / self.sigma**2, (1 + 10 * self.tolerance) / self.sigma**2)
            object.__setattr__(self, "alpha_bounds", bounds)
        if self.turn_time is not None:
            require_between("turn_time", self.turn_time, -1e11, 1e11)
        for name, least in (("alpha_bounds", 1e-6), ("speed_bounds", 0)):
            if (bounds := getattr(self, name)) is None:
                continue
            values = require_pair(name, bounds, least, 1e15)
            object.__setattr__(self, name, values)
            if values[0] > values[1]:
                raise InputError(
                    f"{name} is {list(values)}; expected a lower bound, then an upper one"
                )
