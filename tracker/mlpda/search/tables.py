"""Tables that price a candidate track at one look-up for each segment of the window.

Within a short segment a track's bearing is close to linear in time. So the scans' log-likelihood
ratios are summed once along every line, by segment, slope and middle bearing. After that the cost
of the search does not depend on the number of scans or on the clutter.
"""

import math
from dataclasses import dataclass

import numpy as np

from tracker.compiled import in_place_kernel
from tracker.geometry import TWO_PI, Array, window_fraction
from tracker.mlpda.search.vectors import WIDTH, load, store
from tracker.scans import Scans

# Fifteen segments have 16 ends, and 16 single-precision numbers fill whole vector registers.
SEGMENTS = 15
# Slopes each side of zero, set by hand. They follow a bearing that changes by 24 bins a segment.
SLOPES = 12
# At this step, the nearest slope is within half a bin at each end of a segment.
BINS_PER_SLOPE = 2
# Rotations scored at once: 32 entries of 16 bits are the size of one cache line.
LANES = 32
# Scans are pooled in time slots. With 16 a segment, the steepest line is off by under one bin.
_SLOTS = 16


@dataclass(frozen=True, eq=False)
class SlotTable:
    """The scans' log-likelihood ratios at every bearing, summed within each slot of time."""

    slots: Array  # (k,) the slots that hold scans, in order
    fractions: Array  # (k,) of the window: the mean time of each slot's scans
    positions: Array  # (k, 2) the platform's mean position then
    rows: Array  # (k, bins), less the constant log(miss)


def slot_table(scans: Scans, weights: Array, miss: float, sigma: float, bins: int) -> SlotTable:
    """The table for a bearing noise of `sigma`, which should be no less than half a bin."""
    fraction = window_fraction(scans.times)
    slot = np.minimum(fraction * SEGMENTS * _SLOTS, SEGMENTS * _SLOTS - 1).astype(np.int64)
    slots, row, counts = np.unique(slot, return_inverse=True, return_counts=True)
    peaks = weights / (math.sqrt(TWO_PI) * sigma * miss)
    rows = np.zeros((len(slots), bins), np.float32)
    places, width = scans.bearings * bins / TWO_PI, sigma * bins / TWO_PI
    _add_scans(rows, row, scans.offsets, places, peaks, width, np.ones(bins))
    means = np.add.reduceat(np.column_stack([fraction, scans.positions]), counts.cumsum() - counts)
    means /= counts[:, None]
    return SlotTable(slots, means[:, 0].copy(), means[:, 1:], rows)


def segment_table(pooled: SlotTable) -> Array:
    """(segment, slope, bearing bin) sums of the scans' log-likelihood ratios.

    Slope index k gains ``BINS_PER_SLOPE * (k - SLOPES)`` bins over the segment. The bearing axis
    repeats its first `LANES` bins, so that a run of neighbours never has to wrap. Entries are
    16-bit, in units that let a track's sum just fit, so that a vector holds many lanes.
    """
    bins, pad = pooled.rows.shape[1], SLOPES * BINS_PER_SLOPE // 2
    if bins % WIDTH:
        raise ValueError(f"{bins} bins are not a whole number of vectors")
    padded = np.pad(pooled.rows, ((0, 0), (pad, LANES + pad)), "wrap")
    table = np.zeros((SEGMENTS, 2 * SLOPES + 1, bins + LANES), np.float32)
    _add_lines(table, pooled.slots, padded, pad)
    table *= 32767 // SEGMENTS / max(table.max(), 1)
    return table.astype(np.int16)


@in_place_kernel
def _add_scans(
    rows: Array,
    slot: Array,
    offsets: Array,
    places: Array,
    peaks: Array,
    width: float,
    ratio: Array,
) -> None:
    """Add each scan's log ratio, less the constant log(miss), to its time slot's row.

    `ratio` is a row of ones to work in.
    """
    bins = rows.shape[1]
    # At 3.5 standard deviations the Gaussian is down to 0.2% of its peak.
    gate = min(int(3.5 * width) + 1, bins // 2)
    sharpness = 1 / (width * width)
    curvature = math.exp(-sharpness)
    for scan in range(len(slot)):
        if offsets[scan] == offsets[scan + 1]:
            continue
        for j in range(offsets[scan], offsets[scan + 1]):
            first = int(places[j]) - gate + 1
            distance = first - places[j]
            # A Gaussian on an even grid needs two exponentials; the rest is multiplication.
            value = peaks[j] * math.exp(-0.5 * distance * distance * sharpness)
            factor = math.exp(-(distance + 0.5) * sharpness)
            for k in range(first, first + 2 * gate):
                ratio[k - bins if k >= bins else k] += value
                value *= factor
                factor *= curvature
        for k in range(bins):
            if ratio[k] != 1:
                rows[slot[scan], k] += math.log(np.float32(ratio[k]))
                ratio[k] = 1.0


@in_place_kernel
def _add_lines(table: Array, slots: Array, rows: Array, pad: int) -> None:
    """Each row of the table is a whole number of vectors."""
    slopes, length = table.shape[1], table.shape[2]
    for i in range(len(slots)):
        from_middle = (slots[i] % _SLOTS + 0.5) / _SLOTS - 0.5
        for slope in range(slopes):
            shift = math.floor(from_middle * BINS_PER_SLOPE * (slope - SLOPES) + 0.5)
            line, row = (
                (slots[i] // _SLOTS * slopes + slope) * length,
                i * rows.shape[1] + pad + shift,
            )
            for k in range(0, length, WIDTH):
                store(table, line + k, load(table, line + k) + load(rows, row + k))
