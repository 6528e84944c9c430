"""Envelopes: covariances that hold a tracker's own, and point in no direction.

An envelope is the (2, 2) covariance of position and velocity along any one compass direction. Its
size, its time constant and its correlation each come from a short list, so that its digits say
nothing of the covariance that it holds.
"""

import math

import numpy as np

from tracker.geometry import Array
from tracker.policies.estimate import on_both_axes, principal_variances

# On 1,000 ML-PDA streams, one fixed shape cost a fifth more target error than this choice, and
# ladders twice as coarse a fifteenth more. Neither leaked measurably less.
_CORRELATIONS = (-0.4, 0.0, 0.4, 0.65, 0.8, 0.9)
_VARIANCE_RUNG, _TIME_RUNG = 2 ** (1 / 8), 2 ** (1 / 4)
_WHITENING = np.array(
    [on_both_axes(np.linalg.inv(np.linalg.cholesky([[1, r], [r, 1]]))) for r in _CORRELATIONS]
)


def envelope_of(P: Array) -> Array:
    """The listed envelope M, least in position, for which kron(M, I) - P is positive definite."""
    ratio = principal_variances(P[:2, :2])[0] / principal_variances(P[2:, 2:])[0]
    tau = _TIME_RUNG ** round(math.log(ratio, _TIME_RUNG) / 2)
    whitening = _WHITENING * (1, 1, tau, tau)
    needed = np.linalg.eigvalsh(whitening @ P @ whitening.transpose(0, 2, 1))[:, -1]
    rungs = np.ceil(np.log(needed) / math.log(_VARIANCE_RUNG))
    r = _CORRELATIONS[rungs.argmin()]
    return _VARIANCE_RUNG ** rungs.min() * np.array([[1, r / tau], [r / tau, 1 / tau**2]])


def covering(first: Array, second: Array) -> Array:
    """The envelope of least volume that holds two others."""
    root = np.linalg.cholesky(first)
    whitening = np.linalg.inv(root)
    values, vectors = np.linalg.eigh(whitening @ second @ whitening.T)
    axes = root @ vectors
    return (axes * np.maximum(values, 1)) @ axes.T


def squared_distance(offset: Array, envelope: Array) -> float:
    """The squared Mahalanobis length of a (4,) offset in position and velocity."""
    (a, b), (_, c) = envelope.tolist()
    east, north, v_east, v_north = offset.tolist()
    crossed = east * v_east + north * v_north
    return (c * (east**2 + north**2) - 2 * b * crossed + a * (v_east**2 + v_north**2)) / (
        a * c - b * b
    )
