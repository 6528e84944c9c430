"""Everyday trackers that differ a little from every model of the eavesdropper's.

Each takes a `Draw` and returns states and covariances, as those of `other_trackers` do.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from tests import other_trackers as others
from tests.other_trackers import filtered, kalman, linearised, motion_matrices, wrapped
from tests.reference import at


def pushed_ahead(case, seconds=0.5):
    """Each update is predicted on to the moment at which it is sent."""
    scans = replace(case, times=case.times - seconds)
    (states, covariances), (F, Q) = others.ekf(scans), motion_matrices(seconds, case.q)
    return states @ F.T, F @ covariances @ F.T + Q


def priors(case):
    return pushed_ahead(case, case.times[1] - case.times[0])


def filterpy_cubature(case):
    """FilterPy's own, on x, vx, y, vy. It takes plain means, so angles are from the one heard."""
    from filterpy.kalman import CubatureKalmanFilter

    def miss(x, own, z):
        return np.array([wrapped(np.arctan2(*(x[::2] - own)) - z)])

    order, (x, P) = [0, 2, 1, 3], case.start()
    both, out = np.ix_(order, order), [(x, P)]
    F, Q = motion_matrices(case.times[1] - case.times[0], case.q)
    made = CubatureKalmanFilter(4, 1, None, miss, lambda x, dt: F[both] @ x)
    made.x, made.P, made.Q, made.R = x[order], P[both], Q[both], np.array([[case.sigma**2]])
    for own, z in zip(case.own[1:], case.bearings[1:], strict=True):
        made.predict()
        made.update(np.zeros((1, 1)), hx_args=(own, z))
        out.append((made.x.ravel()[order], (made.P + made.P.T)[both] / 2))
    return tuple(np.array(part) for part in zip(*out, strict=True))


def filterpy_predict_update(case):
    """FilterPy's EKF in one call, which takes its Jacobian before it predicts."""
    from filterpy.kalman import ExtendedKalmanFilter

    made, out = ExtendedKalmanFilter(4, 1), [case.start()]
    (made.x, made.P), made.R = out[0], np.array([[case.sigma**2]])
    made.F, made.Q = motion_matrices(case.times[1] - case.times[0], case.q)
    for own, z in zip(case.own[1:], case.bearings[1:], strict=True):
        made.predict_update(
            np.zeros(1),
            lambda x, own=own: linearised(x, own)[1][None],
            lambda x, own=own, z=z: np.array([wrapped(linearised(x, own)[0] - z)]),
        )
        out.append((made.x.copy(), (made.P + made.P.T) / 2))
    return tuple(np.array(part) for part in zip(*out, strict=True))


def simplex_points(case):
    from filterpy.kalman import SimplexSigmaPoints

    points = SimplexSigmaPoints(4)

    def update(x, P, own, z, k):
        around = points.sigma_points(x, P) - x
        misses = wrapped(np.arctan2(*(x[:2] + around[:, :2] - own).T) - z)
        S = misses.var() + case.sigma**2
        K = around.T @ (misses - misses.mean()) / len(misses) / S
        return x - K * misses.mean(), P - S * np.outer(K, K)

    return filtered(case, update)


def _with_variance(case, variance):
    """An EKF whose bearing variance is a function of the scan, the range and the innovation."""

    def update(x, P, own, z, k):
        predicted, H = linearised(x, own)
        v = wrapped(z - predicted)
        factor = variance(k, np.linalg.norm(x[:2] - own), abs(v) / case.sigma)
        return kalman(x, P, H, v, factor * case.sigma**2)

    return filtered(case, update)


def varying_noise(case):
    factors = case.random(4).uniform(0.7, 1.3, len(case.times)) ** 2
    return _with_variance(case, lambda k, *_: factors[k])


def drifting_noise(case):
    phase = case.random(4).uniform(0, 7)
    return _with_variance(case, lambda k, *_: (1 + 0.1 * np.sin(k / 40 + phase)) ** 2)


def noise_by_range(case):
    return _with_variance(case, lambda k, distance, v: 0.5 + 0.5 * distance / 15e3)


def target_with_extent(case):
    return _with_variance(case, lambda k, distance, v: 1 + (50 / distance / case.sigma) ** 2)


def huber(case):
    return _with_variance(case, lambda k, distance, v: max(1, v / 1.5))


def iterated(case):
    def update(x, P, own, z, k):
        about = x
        for _ in range(3):
            predicted, H = linearised(about, own)
            v = wrapped(z - predicted) - H @ (x - about)
            about, after = kalman(x, P, H, v, case.sigma**2)
        return about, after

    return filtered(case, update)


def second_order(case):
    def update(x, P, own, z, k):
        (predicted, H), (east, north) = linearised(x, own), x[:2] - own
        mixed, cross = east**2 - north**2, 2 * east * north
        bent = np.array([[-cross, mixed], [mixed, cross]]) @ P[:2, :2] / (east**2 + north**2) ** 2
        v = wrapped(z - predicted - np.trace(bent) / 2)
        return kalman(x, P, H, v, case.sigma**2 + np.trace(bent @ bent) / 2)

    return filtered(case, update)


def _with_prediction(case, changed):
    """An EKF whose predicted state and covariance are changed before each update."""

    def update(x, P, own, z, k):
        x, P = changed(x, P)
        predicted, H = linearised(x, own)
        return kalman(x, P, H, wrapped(z - predicted), case.sigma**2)

    return filtered(case, update)


def fading_memory(case):
    return _with_prediction(case, lambda x, P: (x, 1.004 * P))


def damped_velocity(case):
    kept = np.diag([1, 1, 0.999, 0.999])
    return _with_prediction(case, lambda x, P: (kept @ x, kept @ P @ kept))


def noise_along_the_course(case):
    def changed(x, P):
        along = np.append([0, 0], x[2:]) / (np.linalg.norm(x[2:]) + 1)
        return x, P + 8 * case.q * np.outer(along, along)

    return _with_prediction(case, changed)


def _with_more_states(case, first, motion, sensed):
    """An EKF that publishes the first four of its states."""
    x, P = case.start()
    x, P, out = np.append(x, np.zeros(len(first))), block_diag(P, first), [(x, P)]
    for step, own, z in zip(np.diff(case.times), case.own[1:], case.bearings[1:], strict=True):
        F, Q = motion_matrices(step, case.q)
        F, Q = block_diag(F, np.eye(len(first))), block_diag(Q, 0 * first)
        F[:4, 4:] = motion(step)
        x, P = F @ x, F @ P @ F.T + Q
        predicted, H = linearised(x, own)
        v = wrapped(z - predicted - sensed @ x[4:])
        x, P = kalman(x, P, np.append(H, sensed), v, case.sigma**2)
        out.append((x[:4], (P + P.T)[:4, :4] / 2))
    return tuple(np.array(part) for part in zip(*out, strict=True))


def with_acceleration(case):
    def motion(step):
        return np.kron([[step**2 / 2], [step]], np.eye(2))

    return _with_more_states(case, 1e-3**2 * np.eye(2), motion, np.zeros(2))


def with_a_bias_state(case):
    first = np.array([[(case.sigma / 20) ** 2]])
    return _with_more_states(case, first, lambda step: 0, np.ones(1))


def covariance_floor(case):
    states, covariances = others.ekf(case)
    return states, covariances + np.diag([10.0, 10.0, 0, 0]) ** 2


def smoothed_output(case):
    states, covariances = others.ekf(case)
    for k, step in enumerate(np.diff(case.times), 1):
        states[k] += 0.2 * (motion_matrices(step, 0)[0] @ states[k - 1] - states[k])
    return states, covariances


def noisy_navigation(case):
    errors = 3 * case.random(4).standard_normal((len(case.times), 2))

    def update(x, P, own, z, k):
        predicted, H = linearised(x, own + errors[k])
        return kalman(x, P, H, wrapped(z - predicted), case.sigma**2)

    return filtered(case, update)


def jittered_clock(case):
    """Scans come up to 0.2 s off the times at which they are stamped."""
    jitter = case.random(4).uniform(-0.2, 0.2, len(case.times))
    return others.ekf(replace(case, times=np.clip(case.times + jitter, 0, case.times[-1])))


def relative_to_the_sensor(case):
    states, covariances = others.ekf(case)
    velocities = (at(case.platform, case.times + 1e-3) - case.own) / 1e-3
    velocities[-1] = velocities[-2]
    return states - np.hstack([case.own, velocities]), covariances


NEAR_MISSES = {
    tracker.__name__.replace("_", " "): tracker
    for tracker in (
        priors,
        pushed_ahead,
        filterpy_cubature,
        filterpy_predict_update,
        varying_noise,
        simplex_points,
        drifting_noise,
        noise_by_range,
        target_with_extent,
        huber,
        iterated,
        second_order,
        fading_memory,
        damped_velocity,
        noise_along_the_course,
        with_acceleration,
        with_a_bias_state,
        covariance_floor,
        smoothed_output,
        noisy_navigation,
        jittered_clock,
        others.imm,
    )
}


def _solver(changed):
    """Least squares whose reports are each changed a little. Returns reports, or None."""

    def solved(case):
        reports, random = others.least_squares(case), case.random(4)
        return reports and [replace(report, **changed(report, random)) for report in reports]

    return solved


def _ahead(report, random):
    F = motion_matrices(0.5, 0)[0]
    return {"state": F @ report.state, "matrix": F @ report.matrix @ F.T}


def _damped(report, random):
    information = np.linalg.inv(report.matrix)
    covariance = np.linalg.inv(information + 1e-7 * np.diag(information.diagonal()))
    return {"matrix": (covariance + covariance.T) / 2}


def _stopped_early(report, random):
    """The matrix is from the step before last."""
    return {"state": report.state + 0.01 * random.multivariate_normal([0] * 4, report.matrix)}


BATCH_NEAR_MISSES = {
    "pushed ahead": _solver(_ahead),
    "damped": _solver(_damped),
    "stopped early": _solver(_stopped_early),
    "covariance floor": _solver(lambda r, _: {"matrix": r.matrix + np.diag([9.0, 9, 0, 0])}),
}
