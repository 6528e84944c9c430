"""Paths from a start and its turns, and the standard population of geometries."""

import numpy as np

from sim.settings.scenario import Turn, Vessel
from tracker.errors import InputError, log
from tracker.geometry import Array, direction, length, path_positions
from tracker.models.transition import TransitionModel

STANDARD_TIMES = np.linspace(0, 800, 201)


def sail(vessel: Vessel, times: Array, random: np.random.Generator) -> Array:
    """Waypoints at `times` and wherever a turn starts or ends. Arcs are exact at each of them."""
    starts = np.array([turn.time_s for turn in vessel.turns])
    angles = np.array([turn.angle_deg for turn in vessel.turns])
    ends = starts + np.abs(angles) / (vessel.turn_rate_deg_s or np.inf)
    for early in np.flatnonzero(starts[1:] < ends[:-1]):
        raise InputError(
            f"a turn starts at {starts[early + 1]:g} s; expected it after {ends[early]:g} s, "
            "when the one before ends"
        )
    if len(starts) and starts[-1] >= times[-1]:
        log.warning("a turn at %g s comes after the run ends, at %g s", starts[-1], times[-1])
    knots = np.union1d(times, np.minimum([*starts, *ends], times[-1]))
    middles, steps = (knots[1:] + knots[:-1]) / 2, np.diff(knots)
    course = vessel.course_deg + vessel.steady_turn_deg_s * middles
    swing, speed = vessel.steady_turn_deg_s * steps, np.full(len(steps), vessel.speed_m_s)
    for turn, start, end in zip(vessel.turns, starts, ends, strict=True):
        if end > start:
            course += turn.angle_deg * np.clip((middles - start) / (end - start), 0, 1)
            swing += turn.angle_deg * np.diff(np.clip((knots - start) / (end - start), 0, 1))
        else:
            course += turn.angle_deg * (middles > start)
        if turn.speed_m_s is not None:
            speed[middles > start] = turn.speed_m_s
    if vessel.wander_deg or vessel.wander_speed:
        drift = _drift(steps, vessel.wander_time_s, random)
        course += vessel.wander_deg * drift[:, 0]
        speed *= np.exp(vessel.wander_speed * drift[:, 1])
    chords = (speed * steps * np.sinc(swing / 360))[:, None] * direction(np.radians(course))
    return np.column_stack([knots, np.cumsum([[vessel.east_m, vessel.north_m], *chords], axis=0)])


def propagate(
    state: Array, transition: TransitionModel, times: Array, random: np.random.Generator
) -> Array:
    """(n, 4) a target's states at `times`, from its state at the first."""
    states, (F, Q) = [state], transition.over(np.diff(times))
    # Q may be singular, so its root comes from its eigenvalues.
    variances, axes = np.linalg.eigh(Q)
    kicks = np.sqrt(variances.clip(0)) * random.standard_normal(variances.shape)
    for step, directions, kick in zip(F, axes, kicks, strict=True):
        states.append(step @ states[-1] + directions @ kick)
    return np.array(states)


def draw_standard(
    random: np.random.Generator, turn_time: float | None = None
) -> tuple[Vessel, Vessel]:
    """A platform and a target from the standard population, which docs/scenarios.md defines."""
    while True:
        speed, course, angle, drawn_time = random.uniform(
            (3, 0, 30, 240), (10, 360, 150, 560)
        ).tolist()
        turn = Turn(time_s=turn_time or drawn_time, angle_deg=angle * float(random.choice([-1, 1])))
        platform = Vessel(speed_m_s=speed, course_deg=course, turns=[turn])
        distance, look, target_speed, heading = random.uniform(
            (5e3, 0, 2, 0), (3e4, 360, 12, 360)
        ).tolist()
        east, north = (distance * direction(np.radians(look))).tolist()
        target = Vessel(east_m=east, north_m=north, speed_m_s=target_speed, course_deg=heading)
        own, other = (
            path_positions(sail(v, STANDARD_TIMES, random), STANDARD_TIMES)
            for v in (platform, target)
        )
        # At one speed, the change of velocity is at right angles to the mean of the two courses.
        off_stealth = abs(np.sin(np.radians(heading - course - turn.angle_deg / 2)))
        if length(other - own).min() >= 2000 and off_stealth >= 0.1:
            return platform, target


def _drift(steps: Array, memory: float, random: np.random.Generator) -> Array:
    """Two Ornstein-Uhlenbeck processes of unit variance."""
    drift = random.standard_normal((len(steps), 2))
    for k, kept in enumerate(np.exp(-steps[:-1] / memory), 1):
        drift[k] = kept * drift[k - 1] + np.sqrt(1 - kept**2) * drift[k]
    return drift
