"""Latitude and longitude to local metres and back."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from tracker.errors import InputError, hold_as_scalars, require_between, require_pair
from tracker.geometry import Array, length

if TYPE_CHECKING:
    import pyproj

# The projection stretches distances by 0.3% this far out.
_FARTHEST_M = 500_000
_SECOND_ECCENTRICITY_SQUARED = 0.00673949674


@dataclass(frozen=True)
class Origin:
    """The centre of a transverse Mercator grid on WGS 84."""

    latitude_deg: float
    longitude_deg: float

    def __post_init__(self) -> None:
        hold_as_scalars(self)
        require_between("latitude_deg", self.latitude_deg, -90, 90)
        require_between("longitude_deg", self.longitude_deg, -180, 180)

    @classmethod
    def near(cls, latitudes: Array, longitudes: Array) -> "Origin":
        """The whole degree nearest to some fixes: reports carry it, so it must not be a fix."""
        # Averaging on the circle keeps a track across the 180th meridian in one piece.
        longitude = np.degrees(np.angle(np.exp(1j * np.radians(longitudes)).mean()))
        return cls(float(round(np.median(latitudes))), float(round(longitude)))

    def to_metres(self, latitudes: Array, longitudes: Array) -> Array:
        """(n, 2) east and north on the grid."""
        points = np.column_stack(_grid(self)(longitudes, latitudes))
        if not (length(points) <= _FARTHEST_M).all():
            far = int(np.nan_to_num(length(points), nan=np.inf).argmax())
            raise InputError(
                f"latitude {latitudes[far]:g}, longitude {longitudes[far]:g} is far from the other "
                f"positions; expected all within {_FARTHEST_M // 1000} km of their middle"
            )
        return points

    def to_degrees(self, points: Array) -> Array:
        """(n, 2) latitude and longitude of grid points."""
        east, north = np.transpose(points)
        longitudes, latitudes = _grid(self)(east, north, inverse=True)
        return np.column_stack([latitudes, longitudes])

    def convergence(self, points: Array) -> Array:
        """(n,) radians to take from a true bearing at each grid point to get a grid bearing."""
        return self.convergence_at(*self.to_degrees(points).T)

    def convergence_at(self, latitudes: Array, longitudes: Array) -> Array:
        """The same from degrees: the sphere's formula, and the ellipsoid's leading term.

        It is within 1e-7 rad of PROJ's numerical value, at a tenth of the cost.
        """
        latitude, east = (
            np.radians(latitudes),
            np.radians(np.subtract(longitudes, self.longitude_deg)),
        )
        across, squared_cosine = np.sin(east) * np.sin(latitude), np.cos(latitude) ** 2
        flattening = _SECOND_ECCENTRICITY_SQUARED * (squared_cosine * np.sin(east)) ** 2
        return np.arctan2(across, np.cos(east)) + across * flattening

    def scale(self, points: Array) -> Array:
        """(n,) grid metres in a true metre at each grid point, the same in every direction."""
        latitudes, longitudes = self.to_degrees(points).T
        return np.asarray(_grid(self).get_factors(longitudes, latitudes).meridional_scale)


def as_origin(value: Any) -> Origin | None:
    """An origin, which may be given as its latitude and longitude."""
    if value is None or isinstance(value, Origin):
        return value
    return Origin(*require_pair("origin", value, -180, 180))


@lru_cache(maxsize=16)
def _grid(origin: Origin) -> "pyproj.Proj":
    import pyproj

    return pyproj.Proj(
        proj="tmerc", lat_0=origin.latitude_deg, lon_0=origin.longitude_deg, ellps="WGS84"
    )
