"""The tracks that ML-PDA may choose from.

The search writes a track as (first bearing, last bearing, 1 / first range, 1 / last range). In
those coordinates the likelihood's long ridge in range is nearly straight.
"""

import numpy as np

from tracker.geometry import Array, bearing, direction, length
from tracker.models.bounds import SearchBounds
from tracker.scans import Scans

# Within 0.1% of a bound is on it. The climb itself ends within about 0.001% of one that holds it.
_ON_BOUND = 1e-3


def bounds_reached(
    state: Array, scans: Scans, bounds: SearchBounds, stationary: bool = False
) -> tuple[str, ...]:
    """The names of the bounds that a target state sits on. A still source has only one range."""
    ranges = 1 / to_polar(state, scans)[3 if stationary else 2 :]
    speed = length(state[2:] - state[:2]) / (scans.times[-1] - scans.times[0])
    reached = {
        "min_range_m": ranges.min() <= bounds.min_range_m * (1 + _ON_BOUND),
        "max_range_m": ranges.max() >= bounds.max_range_m * (1 - _ON_BOUND),
        "max_speed_m_s": speed >= bounds.max_speed_m_s * (1 - _ON_BOUND),
    }
    return tuple(name for name, is_reached in reached.items() if is_reached)


def to_polar(state: Array, scans: Scans) -> Array:
    """The search's coordinates for a pair of end positions."""
    offsets = state.reshape(2, 2) - scans.positions[[0, -1]]
    return np.concatenate([bearing(offsets), 1 / np.maximum(length(offsets), 1e-3)])


def to_state(polar: Array, scans: Scans) -> Array:
    """The inverse of `to_polar`, for (..., 4) tracks."""
    offsets = direction(polar[..., :2]) / polar[..., 2:, None]
    return (scans.positions[[0, -1]] + offsets).reshape(polar.shape)
