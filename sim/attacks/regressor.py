"""An attack learnt from simulated streams that were published under the same policy.

A classifier learns to tell a stream's true bearing from a random one, with every clue measured from
the bearing on trial. Its odds are then the posterior of the bearing, and turning the scene turns
the answer exactly. A second model gives the range on each bearing.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sim.attacks.clues import Clues
from tracker import InputError
from tracker.geometry import TWO_PI, Array, wrap

# Random bearings set against each true one, and bearings tried on each stream.
_DECOYS, _TRIED = 8, 90
_WEISZFELD_STEPS = 30


def require_scikit_learn() -> None:
    try:
        import sklearn  # noqa: F401
    except ImportError:
        raise InputError(
            'the learnt attack needs scikit-learn; expected pip install "backbearing[attacks]"'
        ) from None


class Regressor:
    """Trained on streams' clues and the sensor's true position in each, as north + i east."""

    def __init__(self, clues: Sequence[Clues], sensors: Array, random: np.random.Generator) -> None:
        require_scikit_learn()
        from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
        from sklearn.linear_model import LogisticRegression

        offsets = sensors - np.array([each.anchor for each in clues])
        turns = (np.arange(_DECOYS) + random.random((len(clues), 1))) * TWO_PI / _DECOYS
        tried = np.angle(offsets)[:, None] + np.pad(turns, ((0, 0), (1, 0)))
        is_true = np.tile(np.arange(_DECOYS + 1) == 0, len(clues))
        harmonics, features = _features(clues, tried)
        # Many faint clues add up in a linear model, where trees would chase the noise.
        self._linear = LogisticRegression(C=0.05, max_iter=300).fit(harmonics, is_true)
        trees: dict[str, Any] = {
            "max_leaf_nodes": 8,
            "max_bins": 63,
            "max_features": 0.3,
            "early_stopping": False,
            "random_state": 0,
        }
        self._trees = HistGradientBoostingClassifier(max_iter=60, min_samples_leaf=40, **trees).fit(
            self._stacked(harmonics, features), is_true
        )
        self._range = HistGradientBoostingRegressor(max_iter=40, min_samples_leaf=10, **trees).fit(
            features[is_true], np.log(np.abs(offsets))
        )

    def guess(self, clues: Sequence[Clues]) -> tuple[Array, Array, Array, Array]:
        """For each stream the sensor's position, line, bearing and range, as seen from the target.

        Each is the one with the least expected error under the posterior.
        """
        # Starting from a clue keeps the answer from favouring the points of the compass.
        steps = np.arange(_TRIED) * TWO_PI / _TRIED
        tried = np.angle([each.arrows["velocity"] for each in clues])[:, None] + steps
        harmonics, features = _features(clues, tried)
        odds = self._trees.decision_function(self._stacked(harmonics, features))
        odds = ((odds + self._linear.decision_function(harmonics)) / 2).reshape(tried.shape)
        posterior = np.exp(odds - odds.max(axis=1, keepdims=True))
        posterior /= posterior.sum(axis=1, keepdims=True)
        ranges = np.exp(self._range.predict(features)).reshape(tried.shape)
        apart, each = steps - steps[:, None], np.arange(len(clues))
        line, bearing = (
            tried[each, (posterior @ np.abs(wrap(turns * apart))).argmin(axis=1)]
            for turns in (2, 1)
        )
        offsets = _geometric_median(ranges * np.exp(1j * tried), posterior)
        anchors = np.array([each.anchor for each in clues])
        return anchors + offsets, line, bearing, (posterior * ranges).sum(axis=1)

    def _stacked(self, harmonics: Array, features: Array) -> Array:
        return np.column_stack([self._linear.decision_function(harmonics), features])


def _features(clues: Sequence[Clues], tried: Array) -> tuple[Array, Array]:
    """A row for each of (n, m) bearings: cosines for the linear model, and all for the trees."""
    arrows, axes = (
        np.array([list(getattr(each, name).values()) for each in clues], complex)[:, None, :]
        for name in ("arrows", "axes")
    )
    numbers = np.nan_to_num([each.numbers for each in clues], nan=0, posinf=0, neginf=0)[:, None]
    turn = np.exp(-1j * tried)[..., None]
    turned = np.concatenate([arrows * turn, axes * turn**2], axis=2)
    # A mirrored scene is as likely, so the target is always made to cross the same way.
    turned = np.where(turned[..., :1].imag < 0, turned.conj(), turned)
    size, angle = np.abs(turned), np.where(turned == 0, np.pi / 2, np.angle(turned))
    count = arrows.shape[2]
    weight = np.concatenate([np.tanh(size[..., :count]), size[..., count:]], axis=2)
    numbers = np.broadcast_to(numbers, (*tried.shape, numbers.shape[2]))
    harmonics = [weight * np.cos(angle), weight * np.cos(2 * angle), weight * np.sin(angle)]
    features = [np.abs(angle), angle, size, numbers]
    linear, trees = (
        np.concatenate(f, axis=2).reshape(tried.size, -1) for f in (harmonics, features)
    )
    return linear, trees


def _geometric_median(points: Array, weights: Array) -> Array:
    """For each row, the point with the least weighted distance to the others."""
    median = (points * weights).sum(axis=1)
    for _ in range(_WEISZFELD_STEPS):
        pull = weights / (np.abs(points - median[:, None]) + 1.0)
        median = (points * pull).sum(axis=1) / pull.sum(axis=1)
    return median
