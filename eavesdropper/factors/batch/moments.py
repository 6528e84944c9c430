"""The batch FIM: from a relative track to the matrix that a report would carry.

Write the track of the target relative to the platform as complex numbers d = (north + i east) /
sqrt(alpha). The FIM's nine independent entries are then the sums over the scans of

    (1 - a)^2, a (1 - a), a^2   times   1 / |d|^2, Re(1 / d^2), Im(1 / d^2),

where a is the fraction of the window that has passed. They are called the moments here.
"""

import numpy as np

from tracker.compiled import in_place_kernel, subroutine
from tracker.geometry import Array

ROWS, COLUMNS = np.triu_indices(4)
ENTRIES = len(ROWS)


def _fim_of_each_moment() -> Array:
    blocks = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])
    parts = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]]) / 2
    return np.array([np.kron(block, part) for block in blocks for part in parts])


# (9, 4, 4): the FIM for the two end positions is the sum of these, weighted by the moments.
FIM_BASIS = _fim_of_each_moment()


def moments_of(fim: Array) -> Array:
    """(3, 3) the moments of a FIM for the two end positions, a row for each weight in time."""
    basis = FIM_BASIS.reshape(9, 16)
    return (basis @ fim.ravel() / (basis**2).sum(axis=1)).reshape(3, 3)


@in_place_kernel
def predict_moments(
    moments: Array,
    by_path: Array,
    by_shift: Array,
    paths: Array,
    times: Array,
    offsets: Array,
    windows: Array,
    shifts: Array,
) -> None:
    """Fill in each report's moments and, unless `by_path` is empty, their derivatives.

    Parameters
    ----------
    moments : (rows, 9), zeros on entry, with a row for each report of each path in turn
    by_path, by_shift : (rows, 9, 3 k + 1) and (rows, 9, 4), zeros on entry
    paths : rows of path vectors on k knots, with s = 1 / sqrt(alpha)
    times, offsets : report r has the scans ``times[offsets[r]:offsets[r + 1]]``
    windows : (reports, 2) the times that each report's two positions refer to
    shifts : (reports, 2) complex: each report's target less the reference target, in metres, at
        its first and last scan. A report's own relative track is d + s * shift.
    """
    knots, derive = paths.shape[1] // 3, len(by_path) > 0
    for row in range(len(moments)):
        path, report = paths[row // len(shifts)], row % len(shifts)
        s = path[3 * knots]
        scan, stop = offsets[report], offsets[report + 1]
        opening = windows[report, 0]
        duration, first = windows[report, 1] - opening, shifts[report, 0]
        run = shifts[report, 1] - first
        for k in range(knots - 1):
            start, end = path[k], path[k + 1]
            until = end if k < knots - 2 else np.inf
            if scan == stop or times[scan] >= until:
                continue
            a0, a1 = (start - opening) / duration, (end - opening) / duration
            d0 = complex(path[knots + k], path[2 * knots + k])
            d1 = complex(path[knots + k + 1], path[2 * knots + k + 1])
            offset0, offset1 = d0 + s * (first + a0 * run), d1 + s * (first + a1 * run)
            scan, w, z, dw, dz = leg_sums(
                times, scan, stop, until, start, end - start, offset0, offset1, derive
            )
            velocity = (d1 - d0) * (1 / (end - start))
            for m in range(3):
                c0, c1, c2 = time_weights(a0, a1)[m]
                square = c0 * z[0] + c1 * z[1] + c2 * z[2]
                values = (c0 * w[0] + c1 * w[1] + c2 * w[2], square.real, square.imag)
                for part in range(3):
                    moment = 3 * m + part
                    moments[row, moment] += values[part]
                    if not derive:
                        continue
                    sums = dz if part else dw
                    late = c0 * sums[1] + c1 * sums[2] + c2 * sums[3]
                    early = c0 * sums[0] + c1 * sums[1] + c2 * sums[2] - late
                    # The moment changes by Re(early * change in d0 + late * change in d1).
                    for side in range(2):
                        rate, a = (late, a1) if side else (early, a0)
                        rate = -1j * rate if part == 2 else rate
                        changes = (-(rate * velocity).real, rate.real, -rate.imag)
                        for block in range(3):
                            by_path[row, moment, block * knots + k + side] += changes[block]
                        by_path[row, moment, 3 * knots] += (rate * (first + a * run)).real
                        for j in range(4):
                            share = s * (a if j > 1 else 1 - a)
                            by_shift[row, moment, j] += share * changes[2 - j % 2]


@subroutine
def time_weights(a0: float, a1: float) -> tuple[tuple[float, float, float], ...]:
    """(1 - a)^2, a (1 - a) and a^2 as polynomials in h, where a = a0 + h (a1 - a0)."""
    rate, rest = a1 - a0, 1 - a0
    square = rate * rate
    return (
        (rest * rest, -2 * rest * rate, square),
        (a0 * rest, (rest - a0) * rate, -square),
        (a0 * a0, 2 * a0 * rate, square),
    )


@subroutine
def leg_sums(
    times: Array,
    scan: int,
    stop: int,
    until: float,
    start: float,
    span: float,
    d0: complex,
    d1: complex,
    derive: bool,
) -> tuple[int, tuple[float, ...], tuple[complex, ...], tuple[complex, ...], tuple[complex, ...]]:
    """Sums over one straight leg of h^k times 1 / |d|^2, 1 / d^2 and, if asked, their derivatives.

    The leg has those of ``times[scan:stop]`` before `until`. The next scan is returned first.
    """
    # Real scalars do half the arithmetic of complex ones here, and stay in registers.
    w0 = w1 = w2 = x0 = x1 = x2 = y0 = y1 = y2 = 0.0
    p0 = p1 = p2 = p3 = q0 = q1 = q2 = q3 = 0.0
    u0 = u1 = u2 = u3 = v0 = v1 = v2 = v3 = 0.0
    run, rate = d1 - d0, 1 / span
    while scan < stop and times[scan] < until:
        h = (times[scan] - start) * rate
        scan += 1
        north, east = d0.real + h * run.real, d0.imag + h * run.imag
        w = 1 / (north * north + east * east)
        a, b = north * w, -east * w  # 1 / d
        x, y = a * a - b * b, 2 * a * b  # 1 / d^2
        h2 = h * h
        w0, w1, w2 = w0 + w, w1 + h * w, w2 + h2 * w
        x0, x1, x2 = x0 + x, x1 + h * x, x2 + h2 * x
        y0, y1, y2 = y0 + y, y1 + h * y, y2 + h2 * y
        if not derive:
            continue
        p, q, h3 = -2 * w * a, -2 * w * b, h2 * h  # -2 / (d |d|^2)
        u, v = 2 * (b * y - a * x), -2 * (a * y + b * x)  # -2 / d^3
        p0, p1, p2, p3 = p0 + p, p1 + h * p, p2 + h2 * p, p3 + h3 * p
        q0, q1, q2, q3 = q0 + q, q1 + h * q, q2 + h2 * q, q3 + h3 * q
        u0, u1, u2, u3 = u0 + u, u1 + h * u, u2 + h2 * u, u3 + h3 * u
        v0, v1, v2, v3 = v0 + v, v1 + h * v, v2 + h2 * v, v3 + h3 * v
    return (
        scan,
        (w0, w1, w2),
        (complex(x0, y0), complex(x1, y1), complex(x2, y2)),
        (complex(p0, q0), complex(p1, q1), complex(p2, q2), complex(p3, q3)),
        (complex(u0, v0), complex(u1, v1), complex(u2, v2), complex(u3, v3)),
    )


@in_place_kernel
def predict_entries(
    entries: Array,
    by_moments: Array,
    moments: Array,
    bases: Array,
    is_covariance: Array,
    matrix: Array,
) -> None:
    """Fill in each row's upper triangle as it was sent and, if asked, its derivative.

    `bases` is `FIM_BASIS` in each report's own frame, and `matrix` is (4, 4) room to work in. A
    FIM that cannot be inverted gives NaN.
    """
    for row in range(len(moments)):
        report = row % len(bases)
        inverts = is_covariance[report]
        for a in range(4):
            for b in range(4):
                total = 0.0
                for m in range(9):
                    total += moments[row, m] * bases[report, m, a, b]
                matrix[a, b] = total
        # Gauss-Jordan in place, which needs no pivoting on a positive definite matrix.
        for k in range(4 if inverts else 0):
            pivot = matrix[k, k]
            pivot = 1 / pivot if pivot > 0 else np.nan
            matrix[k, k] = 1.0
            for b in range(4):
                matrix[k, b] *= pivot
            for a in range(4):
                if a != k:
                    factor, matrix[a, k] = matrix[a, k], 0.0
                    for b in range(4):
                        matrix[a, b] -= factor * matrix[k, b]
        for entry in range(ENTRIES):
            a, b = ROWS[entry], COLUMNS[entry]
            entries[row, entry] = matrix[a, b]
            for m in range(9 if len(by_moments) else 0):
                total = 0.0 if inverts else bases[report, m, a, b]
                # dC = -C dJ C
                for j in range(4 if inverts else 0):
                    half = 0.0
                    for k in range(4):
                        half += matrix[a, k] * bases[report, m, k, j]
                    total -= half * matrix[j, b]
                by_moments[row, entry, m] = total
