"""`score_line` of ML-PDA's search as plain loops, for kernels.py to set against its SIMD vectors.

The loops are in single precision, branch-free and of fixed length, as LLVM needs to vectorise them.
"""

import math

import numpy as np

from tracker.compiled import subroutine
from tracker.mlpda.search.lines import _LINE_STEP, NODES
from tracker.mlpda.search.tables import BINS_PER_SLOPE, LANES, SEGMENTS, SLOPES

f = np.float32
PI, TURN = f(np.pi), f(0.5 / np.pi)
# Unsigned indices spare the test for a negative one.
u = np.uint64


@subroutine
def rough_bearing(east, north):
    across, along = abs(east), abs(north)
    steep = across > along
    ratio = (along if steep else across) / ((across if steep else along) + f(1e-20))
    angle = ratio * (PI / f(4) + (f(1) - ratio) * (f(0.2447) + f(0.0663) * ratio))
    angle = PI / f(2) - angle if steep else angle
    angle = PI - angle if north < 0 else angle
    return -angle if east < 0 else angle


@subroutine
def rough_sine(angle):
    arch = max(angle * (PI - angle), f(1e-12))
    return f(16) * arch / (f(5) * PI * PI - f(4) * arch)


def new_scratch(bins):
    return (
        np.zeros(bins + 16, f),
        np.zeros(7 * NODES + 1, f),
        np.zeros(NODES, np.int32),
        np.zeros(3 * LANES, np.int16),
    )


@subroutine
def score_line(table, first, last, line, off_chord, scratch, lane):
    places, work, starts, lanes = scratch
    row = table.shape[2]
    bins, flat = f(row - LANES), table.flat
    near_0, near_1, far_0, far_1 = line[0] * first, line[1] * last, line[2] * first, line[3] * last
    for k in range(NODES):
        late = f(k) * f(1 / SEGMENTS)
        early = f(1) - late
        north = early * f(near_0.real) + late * f(near_1.real) - off_chord[0, k]
        east = early * f(near_0.imag) + late * f(near_1.imag) - off_chord[1, k]
        far_north = early * f(far_0.real) + late * f(far_1.real) - off_chord[0, k]
        far_east = early * f(far_0.imag) + late * f(far_1.imag) - off_chord[1, k]
        cross, dot = north * far_east - east * far_north, north * far_north + east * far_east
        work[k], work[NODES + k] = north, east
        work[2 * NODES + k], work[3 * NODES + k] = far_north - north, far_east - east
        work[4 * NODES + k] = abs(rough_bearing(cross, dot))
        work[5 * NODES + k] = (far_north * far_north + far_east * far_east) / (
            north * north + east * east + f(1e-9)
        )
    length = widest = squared_ratio = f(0)
    for k in range(NODES):
        apart = work[4 * NODES + k]
        length += apart / f(NODES)
        if apart > widest:
            widest, squared_ratio = apart, work[5 * NODES + k]
    samples, ratio = int(length * bins * TURN / _LINE_STEP) + 1, f(math.sqrt(squared_ratio))
    for j in range(samples):
        swept = (f(j) + f(0.5)) * (widest / f(samples))
        toward = rough_sine(swept)
        places[j] = toward / (toward + ratio * rough_sine(widest - swept))
    for k in range(2 * LANES):
        lanes[k] = 0
    for j in range(samples):
        place = places[j]
        for k in range(NODES):
            east = work[NODES + k] + place * work[3 * NODES + k]
            work[6 * NODES + k] = rough_bearing(east, work[k] + place * work[2 * NODES + k]) * TURN
        for k in range(NODES):
            turns = work[6 * NODES + k]
            change = work[6 * NODES + k + 1] - turns
            change -= np.floor(change + f(0.5))
            slope = np.floor(change * (bins / f(BINS_PER_SLOPE)) + f(0.5))
            slope = min(max(slope, f(-SLOPES)), f(SLOPES))
            start = turns + f(0.5) * change + f(0.5 - LANES // 2) / bins
            start = min(max(np.floor((start - np.floor(start)) * bins), f(0)), bins)
            starts[k] = np.int32((f(k * (2 * SLOPES + 1) + SLOPES) + slope) * f(row) + start)
        for k in range(LANES):
            lanes[2 * LANES + k] = 0
        for segment in range(SEGMENTS):
            start_at = u(starts[segment])
            for k in range(LANES):
                lanes[2 * LANES + k] += flat[start_at + u(k)]
        for k in range(LANES):
            score, best = lanes[2 * LANES + k], lanes[k]
            lanes[LANES + k] = np.int16(j) if score > best else lanes[LANES + k]
            lanes[k] = max(score, best)
    if lane < 0:
        lane = 0
        for k in range(LANES):
            lane = k if lanes[k] > lanes[lane] else lane
    return int(lanes[lane]), int(lane), float(places[lanes[LANES + lane]]), length
