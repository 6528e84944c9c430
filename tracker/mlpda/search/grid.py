"""A grid over every admissible track, evenly spaced in what the sonar sees.

A node fixes the bearings at the start, middle and end of the window: the `centre` between the first
and the last, the bearing `change` from first to last, and the `curvature`, which is how far the
middle one lies off the centre. Three bearings leave a line of tracks, which the bounds cut to an
interval and which is sampled as finely as its bearings differ. Each sample is scored at `LANES`
neighbouring rotations in one vector sum.
"""

from dataclasses import dataclass

import numpy as np

from tracker.compiled import in_place_kernel
from tracker.geometry import TWO_PI, Array, as_complex, path_positions, wrap
from tracker.mlpda.search.lines import NODES, admissible_line, new_scratch, polar, score_line
from tracker.mlpda.search.space import SearchBounds
from tracker.mlpda.search.tables import LANES
from tracker.mlpda.search.vectors import WIDTH, floor, largest, load
from tracker.scans import Scans

# Steps in bins. Each moves a track's bearings by about one bin RMS, once its centre has followed:
# that takes a change of sqrt(12) bins, or a curvature of sqrt(45 / 4).
_CHANGE_STEP, _CURVATURE_STEP = 3.5, 3.0
# A rotated track is only nearly admissible, so neighbouring centres overlap by half.
_CENTRE_STEP = LANES // 2
# A node that no other is near.
_NOWHERE = 1e3
# Numba would compile `score_line` once for each plain constant.
_BEST_LANE, _OWN_LANE = np.int64(-1), np.int64(LANES // 2)


# The platform off its chord at each node and at the middle, its travel, and the bounds.
Setting = tuple[Array, complex, complex, tuple[float, float, float]]


@dataclass(frozen=True, eq=False)
class Sweep:
    """The best track at each admissible node."""

    table: Array  # from `segment_table`
    bins: int
    nodes: Array  # (k, 3) centre, bearing change and curvature
    scores: Array  # (k,)
    rotations: Array  # (k,) from the node's centre to its best track
    line_lengths: Array  # (k,) mean change of bearing along the node's line

    def volumes(self, sector: tuple[float, float]) -> tuple[float, float]:
        """The size of the grid in three dimensions and in all four, in powers of radians."""
        centre, change, curvature = self.nodes.T
        share, bin_width = np.ones(len(centre)), TWO_PI / self.bins
        start, width = sector
        if width < TWO_PI:
            low = np.minimum(-abs(change) / 2, curvature)
            high = np.maximum(abs(change) / 2, curvature)
            middle, half = wrap(centre - start - width / 2), _CENTRE_STEP * bin_width / 2
            inside = np.minimum(middle + half, width / 2 - high)
            inside -= np.maximum(middle - half, -width / 2 - low)
            share = np.maximum(inside, 0) / (2 * half)
        cell = _CENTRE_STEP * _CHANGE_STEP * _CURVATURE_STEP * bin_width**3
        return float(cell * share.sum()), float(cell * share @ self.line_lengths)


class Grid:
    """The grid for one window of scans."""

    def __init__(self, scans: Scans, bounds: SearchBounds) -> None:
        duration = scans.times[-1] - scans.times[0]
        fractions = np.append(np.linspace(0, 1, NODES), 0.5)
        platform = as_complex(
            path_positions(scans.waypoints, scans.times[0] + fractions * duration)
            - scans.positions[0]
        )
        travel = platform[NODES - 1]
        self._off_chord = platform - fractions * travel
        # Margins keep a node near every admissible track when the bounds are tight.
        longest_run = max(1.05 * bounds.max_speed_m_s * duration, np.abs(platform).max())
        self.top_speed = float(longest_run / duration)
        limits = (bounds.min_range_m / 1.3, bounds.max_range_m * 1.3, float(longest_run))
        at_nodes = np.array(
            [self._off_chord.real[:NODES], self._off_chord.imag[:NODES]], np.float32
        )
        self._setting = (at_nodes, self._off_chord[-1], travel, limits)

    def sweep(self, table: Array, near: Array | None = None, within: float = np.pi) -> Sweep:
        """Score every node, or those `within` an angle of the node `near` in each coordinate."""
        bins = table.shape[2] - LANES
        width = TWO_PI / bins
        if near is None:
            near, centres = np.zeros(3), np.arange(0, bins, _CENTRE_STEP) * width
        else:
            centres = np.round(near[:1] / width) * width

        def axis(middle: float, step: float, offset: float) -> Array:
            count = int(within / (step * width))
            return middle + (np.arange(-count, count + 1) + offset) * step * width

        # With no change and no curvature the three bearings fix no line, hence the offset.
        changes, curvatures = axis(near[1], _CHANGE_STEP, 0.5), axis(near[2], _CURVATURE_STEP, 0.0)
        # Distant tracks curve only a little, and often to one side only, so they get extra nodes.
        curvatures = np.append(
            curvatures, np.array([-0.4, 0.4]) * _CURVATURE_STEP * width + near[2]
        )
        found = np.empty((len(centres) * len(changes) * len(curvatures), 6), np.float32)
        turns, scratch = np.exp(1j * curvatures), new_scratch(bins)
        count = _sweep(found, table, centres, changes, curvatures, turns, self._setting, scratch)
        return Sweep(table, bins, found[:count, :3], *found[:count, 3:].T)

    def peaks(self, sweep: Sweep, count: int) -> Array:
        """The sweep's best distinct tracks, (at most count, 4), in the search's coordinates."""
        # Most of the best nodes repeat a better one's peak, so the shortlist is long.
        shortlist = min(12 * count, len(sweep.scores))
        best = np.argpartition(-sweep.scores, shortlist - 1)[:shortlist]
        nodes = sweep.nodes[best].astype(float)
        nodes[:, 0] += sweep.rotations[best]
        nodes = nodes[np.argsort(-sweep.scores[best])]
        tracks, taken = np.empty((count, 4)), np.full((3, count + WIDTH), _NOWHERE, np.float32)
        scratch = new_scratch(sweep.table.shape[2])
        found = _peaks(tracks, sweep.table, nodes, taken, self._setting, scratch)
        return tracks[:found]

    def node_of(self, polar: Array) -> Array:
        """The centre, bearing change and curvature of a track."""
        change = float(wrap(polar[1] - polar[0]))
        centre = polar[0] + change / 2
        middle = (np.exp(1j * polar[:2]) / polar[2:]).mean() - self._off_chord[-1]
        return np.array([centre, change, wrap(np.angle(middle) - centre)])


@in_place_kernel
def _sweep(
    found: Array,
    table: Array,
    centres: Array,
    changes: Array,
    curvatures: Array,
    turns: Array,
    setting: Setting,
    scratch: tuple[Array, Array, Array],
) -> int:
    off_chord, off_middle, travel, limits = setting
    width = TWO_PI / (table.shape[2] - LANES)
    count = 0
    for centre in centres:
        ahead = polar(1.0, centre)
        for change in changes:
            first, last = polar(1.0, centre - change / 2), polar(1.0, centre + change / 2)
            for j in range(len(curvatures)):
                line = admissible_line(first, ahead * turns[j], last, off_middle, travel, limits)
                if line[0] <= 0:
                    continue
                score, lane, _, size = score_line(
                    table, first, last, line, off_chord, scratch, _BEST_LANE
                )
                found[count, 0], found[count, 1], found[count, 2] = centre, change, curvatures[j]
                found[count, 3], found[count, 4] = score, (lane - LANES // 2) * width
                found[count, 5] = size
                count += 1
    return count


@in_place_kernel
def _peaks(
    tracks: Array,
    table: Array,
    nodes: Array,
    taken: Array,
    setting: Setting,
    scratch: tuple[Array, Array, Array],
) -> int:
    """Turn nodes, best first, into real tracks at their own rotation, skipping near repeats."""
    off_chord, off_middle, travel, limits = setting
    width = TWO_PI / (table.shape[2] - LANES)
    row = taken.shape[1]
    count = 0
    for i in range(len(nodes)):
        centre, change, curvature = nodes[i, 0], nodes[i, 1], nodes[i, 2]
        repeat = False
        for k in range(0, count, WIDTH):
            centre_gap = centre - load(taken, k)
            centre_gap -= TWO_PI * floor(centre_gap * (1 / TWO_PI) + 0.5)
            change_gap = change - load(taken, row + k)
            curvature_gap = curvature - load(taken, 2 * row + k)
            # The mean square gap between two parabolas in time.
            gap = centre_gap + (2 / 3) * curvature_gap
            gap = gap * gap + (1 / 12) * change_gap * change_gap
            gap += (4 / 45) * curvature_gap * curvature_gap
            if largest(width * width - gap) > 0:
                repeat = True
                break
        if repeat:
            continue
        first, last = polar(1.0, centre - change / 2), polar(1.0, centre + change / 2)
        # The rotation may have taken the node out of bounds; a nearby curvature then stands in.
        for shift in (0.0, 0.5, -0.5, 1.0, -1.0):
            middle = polar(1.0, centre + curvature + shift * _CURVATURE_STEP * width)
            line = admissible_line(first, middle, last, off_middle, travel, limits)
            if line[0] > 0:
                break
        if line[0] <= 0:
            continue
        place = score_line(table, first, last, line, off_chord, scratch, _OWN_LANE)[2]
        tracks[count, 0], tracks[count, 1] = centre - change / 2, centre + change / 2
        tracks[count, 2] = 1 / (line[0] + place * (line[2] - line[0]))
        tracks[count, 3] = 1 / (line[1] + place * (line[3] - line[1]))
        taken[0, count], taken[1, count], taken[2, count] = centre, change, curvature
        count += 1
        if count == len(tracks):
            break
    return count
