from dataclasses import replace

import numpy as np
import pytest

from eavesdropper.factors.batch.departures import MissedScans, ObservedHessian, WithPrior
from eavesdropper.factors.batch.factor import BatchFactor
from eavesdropper.factors.batch.observation import observe
from eavesdropper.factors.batch.sums import OwnAlphas
from eavesdropper.motion.models import ConstantTurn, EqualSpeedLegs, FreePath, Legs
from eavesdropper.motion.path import pack, resample
from eavesdropper.solve.fit import Fit
from sim.chain.channel import encode
from sim.settings.scenario import Channel
from tests import reference
from tracker.geometry import as_complex

PLATFORM = reference.legs([-45, 45], times=(0, 401.5, 800))
KNOTS = PLATFORM[:, 0] / 800
CHANNELS = [
    Channel(digits=14),
    Channel(matrix="covariance", frame="position_velocity", digits=12, entry_loss=0.2),
    Channel(frame="position_velocity", digits=12),
]


def tracker_and_path(state_digits=None, channels=CHANNELS, **options):
    random = np.random.default_rng(0)
    reports = [
        encode(r, c, random)
        for r, c in zip(reference.stream(PLATFORM, count=len(channels)), channels, strict=True)
    ]
    tracker = BatchFactor(
        [observe(replace(r, state_digits=state_digits)) for r in reports], **options
    )
    s = reference.ALPHA**-0.5
    return tracker, pack(
        KNOTS, s * (tracker.frame.reference(KNOTS) - as_complex(PLATFORM[:, 1:])), s
    )


def test_the_true_track_predicts_every_form_of_report():
    tracker, path = tracker_and_path()
    predicted = tracker.predict(path, np.zeros(0))
    np.testing.assert_allclose(predicted[tracker.known], tracker.entries[tracker.known], rtol=1e-8)


@pytest.mark.parametrize("name", ["legs", "equal speeds", "constant turn", "free path"])
def test_exact_derivatives_match_numerical_ones(name):
    tracker, path = tracker_and_path(
        state_digits=4, estimator=lambda m: OwnAlphas(m.reports, m.anchor)
    )
    legs, shape, free = Legs(KNOTS), Legs(KNOTS, scale_known=True), FreePath(np.linspace(0, 1, 7))
    model, parameters = {
        "legs": (legs, path[legs.free]),
        "equal speeds": (EqualSpeedLegs(shape, tracker.frame.reference_run), path[shape.free]),
        "constant turn": (
            ConstantTurn(np.linspace(0, 1, 30), tracker.frame.reference_run),
            [290, 97, 80, -70, 2.5, 0.02],
        ),
        "free path": (free, resample(path, free.knots)[free.free]),
    }[name]
    fit = Fit((tracker,), model, np.append(parameters, np.full(tracker.nuisance_count, 0.3)))
    # A state's rounding error moves the matrix so little that a short step is lost in the noise.
    steps = np.diag(np.append(1e-5 * np.abs(fit.parameters), 1e-3 * fit.nuisance))
    numerical = np.array(
        [
            (fit.residuals_at(fit.values + h) - fit.residuals_at(fit.values - h)) / (2 * h.sum())
            for h in steps
        ]
    ).T
    size = np.abs(numerical).max(axis=0)
    np.testing.assert_allclose(fit.jacobian_at(fit.values) / size, numerical / size, atol=2e-4)


@pytest.mark.parametrize(
    "estimator",
    [
        lambda m: WithPrior(m.windows, m.frame.duration),
        lambda m: MissedScans(m.windows),
        lambda m: ObservedHessian(m.windows),
    ],
    ids=["prior", "missed scans", "observed Hessian"],
)
def test_each_departure_has_the_right_derivatives(estimator):
    tracker, path = tracker_and_path(
        state_digits=4, channels=CHANNELS[::2] * 2, estimator=estimator
    )
    legs, random = Legs(KNOTS), np.random.default_rng(0)
    nuisance = random.normal(0, 0.01, tracker.nuisance_count)
    fit = Fit((tracker,), legs, np.append(path[legs.free], nuisance))
    jacobian = fit.jacobian_at(fit.values)
    for column in [*range(25), -1]:
        step = 1e-5 * max(abs(fit.values[column]), 0.01) * np.eye(len(fit.values))[column]
        change = fit.residuals_at(fit.values + step) - fit.residuals_at(fit.values - step)
        wanted = change / (2 * step.sum())
        np.testing.assert_allclose(jacobian[:, column], wanted, atol=1e-3 * np.abs(wanted).max())
