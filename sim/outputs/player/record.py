"""The bearing-time record as the player draws it: a dot for each bearing, or else a raster."""

from typing import Any

import numpy as np

from tracker import Scans
from tracker.geometry import Array
from tracker.wording.display import counted

# More dots than this merge, on a chart some 300 pixels wide. A cell is about a pixel.
_MOST_DOTS, _ROWS, _COLUMNS = 6000, 240, 240


def cut_opposite(bearings: Array) -> float:
    """Where to cut the circle, in degrees, so that these bearings stay in one piece if they can."""
    degrees = np.degrees(bearings) % 360
    near_north, near_south = (
        np.sum(np.abs((degrees - to + 180) % 360 - 180) < 20) for to in (0, 180)
    )
    return -180.0 if near_north > near_south else 0.0


def from_cut(bearings: Array, cut: float) -> Array:
    return (np.degrees(bearings) - cut) % 360 + cut


def record_of(scans: Scans, start: float, cut: float, detail: float) -> dict[str, Any]:
    """Times count from `start`. A raster loses no bearing, where thinning would lose the target."""
    degrees, since = from_cut(scans.bearings, cut), scans.times - start
    low, high = (degrees.min(), degrees.max()) if len(degrees) else (cut, cut + 360)
    margin = max(0.03 * (high - low), 1)
    span = [float(max(low - margin, cut)), float(min(high + margin, cut + 360))]
    if len(degrees) <= _MOST_DOTS * detail:
        amplitudes = scans.amplitudes
        return {
            "span": span,
            "times": since[scans.scan_of_detection].round(3).tolist(),
            "bearings": degrees.round(3).tolist(),
            "amplitudes": None if amplitudes is None else [f"{a:.3g}" for a in amplitudes],
        }
    rows, columns = (max(int(most * detail**0.5), 8) for most in (_ROWS, _COLUMNS))
    # Rows of whole scans, as rows of equal time would hold now one scan and now two.
    together = -(-len(scans) // rows)
    row = scans.scan_of_detection // together
    ends = since[np.minimum(np.arange(together, len(scans) + together, together), len(scans)) - 1]
    column = np.minimum(((degrees - span[0]) / np.ptp(span) * columns).astype(int), columns - 1)
    counts = np.bincount(row * columns + column, minlength=len(ends) * columns)
    return {
        "span": span,
        "edges": np.append(since[0] - np.ptp(since) / len(scans), ends).round(3).tolist(),
        "counts": counts.reshape(-1, columns).tolist(),
        "darkest": max(float(np.percentile(counts[counts > 0], 99.5)), 2),
        "note": f"The {len(degrees):,} bearings are counted in cells of "
        f"{np.ptp(span) / columns:.2g}° by {counted(together, 'scan')}.",
    }
