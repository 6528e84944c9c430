"""A radar with an extended Kalman filter, written with none of the product's formulas."""

import numpy as np

from tests.other_trackers import draw, motion_matrices, wrapped
from tests.reference import at
from tracker import Report


def picture(seed, tracks=1, rotating=False, still=True, scans=60, period=4.0):
    """The sensor's waypoints, and the reports of all its tracks in order of time.

    A rotating antenna stamps each plot as its beam crosses it.
    """
    random = np.random.default_rng([seed, 7])
    platform = draw(seed, "still" if still else "two legs").platform
    sigmas = np.array([random.uniform(5, 30), np.radians(random.uniform(0.2, 1))])
    q, reports = 10 ** random.uniform(-3, -1), []
    for track in range(tracks):
        start = platform[0, 1:] + random.uniform(5e3, 3e4) * _unit(random.uniform(0, 2 * np.pi))
        velocity = random.uniform(3, 12) * _unit(random.uniform(0, 2 * np.pi))
        ticks = period * np.arange(scans)
        offsets = start + ticks[:, None] * velocity - at(platform, ticks)
        plots = np.column_stack([np.hypot(*offsets.T), np.unwrap(np.arctan2(*offsets.T))])
        plots[:, 1] += 2 * np.pi * (plots[0, 1] < 0)
        plots += sigmas * random.standard_normal(plots.shape)
        times = ticks + rotating * period * plots[:, 1] / (2 * np.pi)
        reports += _filtered(f"T{track}", times, plots, at(platform, ticks), np.diag(sigmas**2), q)
    return platform, sorted(reports, key=lambda report: report.times[-1])


def _unit(bearing):
    return np.array([np.sin(bearing), np.cos(bearing)])


def _jacobian(offset):
    (east, north), distance = offset, np.hypot(*offset)
    return np.array([offset / distance, np.array([north, -east]) / distance**2])


def _filtered(name, times, plots, own, R, q):
    offset = plots[0, 0] * _unit(plots[0, 1])
    x, P, back = (
        np.append(own[0] + offset, [0, 0]),
        100 * np.eye(4),
        np.linalg.inv(_jacobian(offset)),
    )
    P[:2, :2] = back @ R @ back.T
    for k in range(1, len(times)):
        F, Q = motion_matrices(times[k] - times[k - 1], q)
        x, P = F @ x, F @ P @ F.T + Q
        offset = x[:2] - own[k]
        H = np.pad(_jacobian(offset), ((0, 0), (0, 2)))
        K = P @ H.T @ np.linalg.inv(H @ P @ H.T + R)
        x = x + K @ [plots[k, 0] - np.hypot(*offset), wrapped(plots[k, 1] - np.arctan2(*offset))]
        P = P - K @ H @ P
        P = (P + P.T) / 2
        yield Report(name, times[: k + 1], x, P, kind="covariance", frame="position_velocity")
