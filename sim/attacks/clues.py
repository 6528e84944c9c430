"""All that a stream of messages might say about where its sensor is, as a few dozen numbers.

Points are complex, north + i east, so that an argument is a bearing. Nothing here depends on where
the grid's zero lies, which in a simulation is often the platform's start.
"""

from dataclasses import dataclass, replace

import numpy as np

from sim.auditing.messages import Messages, axis_of, axis_through, wander
from tracker.geometry import Array, as_complex, path_positions


@dataclass(frozen=True, eq=False)
class Clues:
    """Directions that turn with the scene, and numbers that do not.

    Attributes
    ----------
    anchor : the best guess at the target's position, from which the sensor is sought
    arrows : each one's argument is a bearing
    axes : each one's argument is twice a bearing, and its size from 0 (round) to 1 (a line)
    """

    anchor: complex
    arrows: dict[str, complex]
    axes: dict[str, complex]
    numbers: list[float]


def clues_in(heard: Messages, time: float) -> Clues:
    """The clues to the sensor's position at one time."""
    middle, span = len(heard.times) // 2, heard.times[-1] - heard.start
    velocities, P = as_complex(heard.states[:, 2:]), heard.covariances
    sizes = _sizes(heard)
    arrows = {"velocity": velocities[-1], "first velocity": velocities[0]}
    axes = {
        "first ellipse": axis_of(P[0, :2, :2]),
        "last ellipse": axis_of(P[-1, :2, :2]),
        "velocity ellipse": axis_of(P[-1, 2:, 2:]),
    }
    carry = np.kron([1, heard.start - heard.times[-1]], np.eye(2))
    axes["starting ellipse"] = axis_of(carry @ P[-1] @ carry.T)
    for name, points in (
        ("start", heard.positions_at(heard.start)),
        ("middle", heard.positions_at(heard.start + span / 2)),
        ("end", heard.positions_at(heard.times[-1])),
        ("velocity", velocities * span),
    ):
        offsets, jumps, moved = wander(points)
        before, growth = sizes[:-1][moved], np.diff(np.log(sizes))[moved]
        axes[f"{name} scatter"] = axis_through(offsets - offsets.mean())
        axes[f"{name} jumps"] = axis_through(jumps / np.abs(jumps))
        axes[f"{name} scaled jumps"] = axis_through(jumps / before)
        axes[f"{name} late jumps"] = axis_through((jumps / np.abs(jumps))[-len(jumps) // 3 :])
        arrows[f"{name} drift"] = offsets[0] / sizes[0]
        arrows[f"{name} late drift"] = offsets[middle] / sizes[middle]
        # An estimate that moves away from the sensor grows vaguer, which tells the side.
        arrows[f"{name} drift with size"] = (jumps / before) @ growth
    with np.errstate(invalid="ignore", divide="ignore"):
        position, velocity = (np.trace(P[:, k : k + 2, k : k + 2], 0, 1, 2) for k in (0, 2))
        correlation = (P[:, 0, 2] + P[:, 1, 3]) / np.sqrt(position * velocity)
        twist = (P[:, 0, 3] - P[:, 1, 2]) / np.sqrt(position * velocity)
        shapes = np.column_stack([np.log(position), np.log(position / velocity), correlation])
    numbers = [
        *shapes[[0, middle, -1]].ravel(),
        abs(twist[-1]),
        np.log(sizes[-1] / sizes[0]),
        np.log(sizes.max() / sizes[0]),
        heard.times[0] - heard.start,
        len(heard.times),
        len(jumps),
    ]
    return Clues(heard.positions_at(time)[-1], arrows, axes, numbers)


def with_true_target(clues: Clues, heard: Messages, truth: Array, time: float) -> Clues:
    """The clues of an attacker who knows the target's (k, 3) waypoints, as the target does."""
    known = of_target_alone(truth, time)
    errors = (as_complex(heard.states[:, :2]) - _on(truth, heard.times)) / _sizes(heard)
    starting = (heard.positions_at(heard.start) - _on(truth, heard.start)) / _sizes(heard)
    arrows = {
        "true velocity": known.arrows["velocity"],
        "first error": errors[0],
        "last error": errors[-1],
        "mean error": errors.mean(),
        "starting error": starting[-1],
    }
    axes = {"errors": axis_through(errors), "starting errors": axis_through(starting)}
    return replace(clues, anchor=known.anchor, arrows=clues.arrows | arrows, axes=clues.axes | axes)


def of_target_alone(truth: Array, time: float) -> Clues:
    """The control's clues: the target's true track, and no message."""
    (first, last), span = _on(truth, truth[[0, -1], 0]), np.ptp(truth[:, 0])
    return Clues(complex(_on(truth, time)), {"velocity": (last - first) / span}, {}, [])


def _on(path: Array, times: Array | float) -> Array:
    return as_complex(path_positions(path, times))


def _sizes(heard: Messages) -> Array:
    """(n,) each message's stated deviation in position, or a kilometre if some state none."""
    variances = heard.covariances[:, 0, 0] + heard.covariances[:, 1, 1]
    return np.sqrt(variances) if (variances > 0).all() else np.full(len(variances), 1e3)
