"""What the tracker knows about its sonar."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property

import numpy as np

from tracker.errors import (
    InputError,
    hold_as_scalars,
    quoted,
    require_between,
    require_pair,
    scalar,
)
from tracker.geometry import Array
from tracker.models.measurement import Bearing, MeasurementModel, require_measurement

# The two ways to describe a sonar, in the order that `Sensor` and `from_snr` take them.
BY_DETECTION = ("sigma_deg", "pd", "clutter_per_deg")
BY_SNR = ("snr_db", "pfa", "cell_deg")

# The clean case divides by zero. With these floors a bearing counts up to about eight sigma out,
# so the estimate is the least-squares one.
_LEAST_MISS_PROBABILITY = 1e-6
_LEAST_DENSITY = 1e-6
# The least P_D that a sensor may have. It keeps the logarithm of a detection's weight finite.
_LEAST_PD = 1e-6


@dataclass(frozen=True)
class Sensor:
    """A passive sonar: its bearing noise, detection probability and clutter.

    Parameters
    ----------
    sigma_deg : standard deviation of a true bearing
    pd : probability that a scan holds the target's bearing, or that the target's cell passes the
        threshold if the sonar has cells
    clutter_per_deg : mean number of false bearings per degree per scan
    snr_db, pfa : the amplitude model, as `from_snr` sets it
    sector_deg : the sector watched, clockwise from the first bearing to the second
    q2 : replaces the computed information reduction factor
    measurement : the equations of a sensor that measures more than a bearing; see `measuring`
    """

    sigma_deg: float
    pd: float = 1.0
    clutter_per_deg: float = 0.0
    _: KW_ONLY
    snr_db: float | None = None
    pfa: float | None = None
    sector_deg: tuple[float, float] = (0.0, 360.0)
    q2: float | None = None
    measurement: MeasurementModel | None = field(default=None, repr=False, hash=False)

    def __post_init__(self) -> None:
        hold_as_scalars(self)
        require_between("sigma_deg", self.sigma_deg, 1e-4, 30)
        require_between("pd", self.pd, _LEAST_PD, 1)
        require_between("clutter_per_deg", self.clutter_per_deg, 0, 100)
        if self.snr_db is not None or self.pfa is not None:
            _require_amplitude_model(self.snr_db, self.pfa)
        if self.q2 is not None:
            require_between("q2", self.q2, 1e-6, 1)
        first, last = require_pair("sector_deg", self.sector_deg, -360, 360)
        if first == last:
            raise InputError(
                f"sector_deg is {first:g} to {last:g}; expected two different bearings"
            )
        object.__setattr__(self, "sector_deg", (first, last))
        if self.measurement is not None:
            _require_agreement(self, require_measurement(self.measurement, bearing_first=True))

    def measuring(self, measurement: MeasurementModel) -> "Sensor":
        """This sensor with other equations, whose first number is the bearing, and their noise."""
        sigma_deg = math.degrees(require_measurement(measurement, bearing_first=True).noise[0])
        return replace(self, sigma_deg=sigma_deg, measurement=measurement)

    @cached_property
    def model(self) -> MeasurementModel:
        """What the sensor measures: its `measurement`, or else a bearing."""
        return self.measurement or Bearing((self.sigma,))

    @classmethod
    def from_snr(
        cls,
        snr_db: float,
        pfa: float,
        cell_deg: float,
        *,
        sector_deg: tuple[float, float] = (0.0, 360.0),
        q2: float | None = None,
    ) -> "Sensor":
        """A sonar with one Rayleigh amplitude a cell, which noise passes with probability `pfa`.

        With d the SNR as a ratio and c the cell's width, P_D = pfa^(1 / (1 + d)), the clutter
        density is pfa / c, and sigma = c / sqrt(12). The target replaces the noise in its cell, so
        P_D falls to `pfa` as it goes silent.
        """
        snr_db, pfa, cell_deg = map(scalar, (snr_db, pfa, cell_deg))
        _require_amplitude_model(snr_db, pfa)
        require_between("cell_deg", cell_deg, 0.01, 90)
        pd = max(pfa ** (1 / (1 + 10 ** (snr_db / 10))), _LEAST_PD)
        return cls(
            cell_deg / math.sqrt(12),
            pd,
            pfa / cell_deg,
            snr_db=snr_db,
            pfa=pfa,
            sector_deg=sector_deg,
            q2=q2,
        )

    @property
    def sigma(self) -> float:
        """Bearing noise in radians."""
        return math.radians(self.sigma_deg)

    @property
    def sector(self) -> tuple[float, float]:
        """The sector's first bearing and its width, in radians."""
        first, last = self.sector_deg
        return math.radians(first), math.radians((last - first) % 360 or 360)

    @property
    def density(self) -> float:
        """Lambda, false bearings per radian, kept above zero for the likelihood ratio."""
        return max(math.degrees(self.clutter_per_deg), _LEAST_DENSITY)

    @property
    def cell(self) -> float | None:
        """A cell's width in radians, if the noise and clutter are those that `from_snr` gives.

        Any other sensor hears Poisson clutter, and the target on top of it.
        """
        width_deg = self.sigma_deg * math.sqrt(12)
        # The tolerance lets in values that were copied to three digits.
        if self.pfa and math.isclose(self.clutter_per_deg * width_deg, self.pfa, rel_tol=0.01):
            return math.radians(self.pfa / self.clutter_per_deg)
        return None

    @property
    def excess_pd(self) -> float:
        """The probability of a detection that would not be there without the target.

        That is P_D, or (P_D - P_FA) / (1 - P_FA) where the target replaces the noise in its cell.
        """
        if self.cell is None or self.pfa is None:
            return self.pd
        return max((self.pd - self.pfa) / (1 - self.pfa), _LEAST_PD)

    @property
    def miss(self) -> float:
        """The constant term of a scan's likelihood ratio, 1 - `excess_pd`, kept above zero."""
        return max(1 - self.excess_pd, _LEAST_MISS_PROBABILITY)

    @property
    def snr(self) -> float | None:
        """The SNR as a ratio, or None without an amplitude model."""
        return None if self.snr_db is None else 10 ** (self.snr_db / 10)

    @property
    def amplitude_threshold(self) -> float:
        """Tau, in units of the noise's Rayleigh scale: P_FA = exp(-tau^2 / 2)."""
        return math.sqrt(-2 * math.log(self.pfa or 1))

    def log_amplitude_ratio(self, amplitudes: Array) -> Array:
        """Log of rho(a): an amplitude's density if it is the target's over that if it is false."""
        snr = self.snr or 0.0
        excess = (amplitudes**2 - self.amplitude_threshold**2) / 2
        return excess * snr / (1 + snr) - np.log1p(snr)

    def log_excess_ratio(self, log_ratios: Array) -> Array:
        """Turn log rho into the same ratio for the detections that `excess_pd` counts.

        In a cell those have the target's density of amplitudes less the noise's, which gives
        (rho - k) / (1 - k), with k the odds of a false alarm over the odds of a detection.
        """
        if self.cell is None or self.pfa is None or self.snr is None:
            return log_ratios
        odds = math.expm1(-math.log(self.pfa) / (1 + self.snr)) * self.pfa / (1 - self.pfa)
        return log_ratios + np.log1p(-odds * np.exp(-log_ratios)) - math.log1p(-odds)


def _require_agreement(sensor: Sensor, model: MeasurementModel) -> None:
    name, others = type(model).__name__, len(model.noise) - 1
    if not math.isclose(sensor.sigma, model.noise[0]):
        raise InputError(
            f"sigma_deg is {sensor.sigma_deg:g}; expected {math.degrees(model.noise[0]):g}, the "
            f"bearing noise of {name}"
        )
    if sensor.clutter_per_deg:
        spans = [require_pair(f"a span of {name}", span, -1e15, 1e15) for span in model.spans]
        if len(spans) != others or any(low >= high for low, high in spans):
            raise InputError(
                f"{name}.spans is {quoted(model.spans)}; expected a false alarm's (lowest, "
                "highest) value of each number after the bearing, since the sensor has clutter"
            )


def _require_amplitude_model(snr_db: float | None, pfa: float | None) -> None:
    require_between("snr_db", snr_db, -20, 60)
    require_between("pfa", pfa, 1e-12, 0.99)
