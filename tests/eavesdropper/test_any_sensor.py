"""A sensor that is only its equations, tracked by code that shares nothing with the product."""

from dataclasses import replace

import numpy as np
import pytest

from eavesdropper import Eavesdropper, identify
from tests.other_trackers import draw, motion_matrices, published, wrapped
from tests.reference import at, error
from tracker import InputError, Report
from tracker.models.measurement import MeasurementModel
from tracker.models.transition import TransitionModel

SHORT = np.arange(0, 801.0, 10)


def bearing(x):
    return np.arctan2(x[..., 0], x[..., 1])


def distance(x):
    return np.hypot(x[..., 0], x[..., 1])


def range_rate(x):
    return (x[..., :2] * x[..., 2:]).sum(axis=-1) / distance(x)


def sensor(*parts):
    class Sensor(MeasurementModel):
        angles = (0,) if parts[0] is bearing else ()

        def measure(self, target, platform):
            return np.stack([part(target - platform) for part in parts], axis=-1)

    return Sensor((1.0,) * len(parts))


SENSORS = {
    "Doppler": (sensor(bearing, range_rate), 0.2),
    "radar": (sensor(bearing, distance), 30.0),
}


class Slowing(TransitionModel):
    def matrix(self, dt):
        kept = np.exp(-dt / 5000)
        return np.kron([[1, 5000 * (1 - kept)], [0, kept]], np.eye(2))

    def covariance(self, dt):
        return motion_matrices(dt, 1.0)[1]


def states(path, times):
    """At a turn, the velocity is the new leg's."""
    step = np.where(times < times[-1], 1e-3, -1e-3)
    return np.hstack([at(path, times), (at(path, times + step) - at(path, times)) / step[:, None]])


def linearised(model, x, own):
    steps = np.diag([0.05, 0.05, 1e-4, 1e-4])
    changes = model.measure(x + steps, own) - model.measure(x - steps, own)
    changes[:, model.angles] = wrapped(changes[:, model.angles])
    return changes.T / (2 * steps.diagonal())


def ekf(case, model, second_noise, matrix=None, pd=1.0):
    own, noise = states(case.platform, case.times), np.array([case.sigma, second_noise])
    heard = model.measure(states(case.target, case.times), own)
    heard += noise * case.random(1).standard_normal(heard.shape)
    (x, P), seen = case.start(), case.random(2).random(len(own)) < pd
    out = [(x, P)]
    for k, step in enumerate(np.diff(case.times), 1):
        F, Q = motion_matrices(step, case.q)
        F = matrix(step) if matrix else F
        x, P = F @ x, F @ P @ F.T + Q
        if seen[k]:
            H, v = linearised(model, x, own[k]), heard[k] - model.measure(x, own[k])
            S, v[0] = H @ P @ H.T + np.diag(noise**2), wrapped(v[0])
            K = P @ H.T @ np.linalg.inv(S)
            x, P = x + K @ v, P - K @ S @ K.T
        out.append((x, P := (P + P.T) / 2))
    return tuple(map(np.array, zip(*out, strict=True)))


def batches(case, model, second_noise):
    """The Fisher information on growing windows, each at an estimate that is a little off."""
    own, truth = states(case.platform, case.times), states(case.target, case.times)
    for end in range(len(own) // 2, len(own), len(own) // 10):
        x, J = truth[end] + case.random(end).normal(0, [200, 200, 0.3, 0.3]), np.zeros((4, 4))
        for time, there in zip(case.times[: end + 1], own, strict=False):
            F = motion_matrices(time - case.times[end], 0)[0]
            G = linearised(model, F @ x, there) @ F / [[case.sigma], [second_noise]]
            J += G.T @ G
        yield Report("a", case.times[: end + 1], x, (J + J.T) / 2, frame="position_velocity")


@pytest.mark.parametrize("name", SENSORS)
@pytest.mark.parametrize(
    ("motion", "found", "metres"),
    [("two legs", "two_legs", 0.1), ("still", "stationary", 0.1)],
)
def test_an_ekf_gives_away_the_path_and_each_noise(name, motion, found, metres):
    case, (model, noise) = draw(1, motion, SHORT), SENSORS[name]
    answer = identify(published(case, ekf(case, model, noise, pd=0.9)), measurement=model)
    assert (answer.verdict, answer.model) == ("identified", found)
    assert error(answer, case.platform, SHORT) < answer.error_95_m < metres
    assert answer.tracker_model.noise == pytest.approx((case.sigma, noise), rel=1e-4)


def test_a_batch_estimators_information_gives_it_away_too():
    case, (model, noise) = draw(2, times=SHORT[::2]), SENSORS["Doppler"]
    answer = identify(batches(case, model, noise), measurement=model)
    assert (answer.model, answer.tracker_model.kind) == ("two_legs", "batch")
    assert error(answer, case.platform, SHORT) < answer.error_95_m < 1


def test_another_motion_is_its_equations_too():
    case, (model, noise) = draw(3, times=SHORT), SENSORS["radar"]
    reports = published(case, ekf(case, model, noise, Slowing().matrix))
    answer = identify(reports, measurement=model, transition=Slowing())
    assert error(answer, case.platform, SHORT) < answer.error_95_m < 0.1


def test_the_noise_that_a_model_carries_is_not_used():
    case, (model, noise) = draw(1, times=SHORT[:30]), SENSORS["radar"]
    reports = published(case, ekf(case, model, noise))
    answers = [identify(reports, measurement=replace(model, noise=n)) for n in [(1, 1), (9, 1e-3)]]
    assert answers[0].verdict == "identified" and answers[0].to_json() == answers[1].to_json()


def test_the_wrong_equations_give_no_track():
    case = draw(1, times=SHORT[:30])
    reports = published(case, ekf(case, *SENSORS["radar"]))
    assert identify(reports, measurement=SENSORS["Doppler"][0]).verdict == "no_fit"


def test_too_few_reports_and_a_model_that_is_none_say_so():
    case, (model, noise) = draw(1, times=SHORT[:4]), SENSORS["radar"]
    answer = identify(published(case, ekf(case, model, noise)), measurement=model)
    assert answer.verdict == "unobservable" and "6 or more" in answer.reason
    with pytest.raises(InputError, match=r"measurement is 'radar'; expected an instance"):
        Eavesdropper(measurement="radar")
    with pytest.raises(InputError, match="tracker_kind is 'pdaf'; expected none"):
        Eavesdropper(measurement=model, tracker_kind="pdaf")
