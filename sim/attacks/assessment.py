"""A policy's leak and its cost, measured on many streams.

Each attack is fitted on one half of the streams and scored on the other, both ways round. The best
attack is the best over all streams; no stream's truth chooses the attack that is used on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sim.attacks.cases import Case
from sim.attacks.clues import Clues, clues_in, of_target_alone, with_true_target
from sim.attacks.regressor import Regressor
from sim.auditing.scoring import line_error_deg
from tracker.geometry import Array, as_complex, path_positions, wrap

MEASURES = ("position_m", "line_deg", "bearing_deg", "range_m")
EPOCHS = ("first scan", "last report")
FEWEST_STREAMS = 20
_RESAMPLES = 400

# A figure, then the low and high ends of its 95% interval.
Interval = tuple[float, float, float]


@dataclass(frozen=True)
class Leak:
    """One attack's median error in one measure, at one epoch, against the control's."""

    attack: str
    epoch: str
    streams: int
    error: Interval
    control: Interval
    ratio: Interval


@dataclass(frozen=True)
class Assessment:
    """One tracker under one policy.

    Attributes
    ----------
    streams : those of which anything was overheard
    leaks : for each of `MEASURES`, every attack that gives it, the best first
    sent : the share of the accepted reports that were sent
    cost, last_cost : the target's median error in the messages over that in the reports behind
        them, for all messages and for each stream's last
    coverage : how often the 95% ellipsoid holds the truth, in those reports and in the messages
    """

    streams: int
    leaks: dict[str, list[Leak]]
    sent: float
    cost: Interval
    last_cost: Interval
    coverage: tuple[float | None, float | None]

    @classmethod
    def from_dict(cls, table: dict[str, Any]) -> "Assessment":
        leaks = {name: [Leak(**each) for each in table["leaks"][name]] for name in MEASURES}
        return cls(**{**table, "leaks": leaks})


def assess(
    cases: Sequence[Case],
    random: np.random.Generator,
    solved: Array | None = None,
    knows_target: bool = False,
) -> Assessment:
    """Attack at least `FEWEST_STREAMS` streams, which were published under one policy.

    Parameters
    ----------
    solved : (n, 2) the eavesdropper's errors in position and in line at each stream's last report,
        with NaN for a stream that it was not run on
    knows_target : give the attacks the target's true track, as the target itself has it
    """
    count = len(cases)
    resamples = random.integers(count, size=(_RESAMPLES, count))
    leaks: dict[str, list[Leak]] = {name: [] for name in MEASURES}
    for epoch in EPOCHS:
        errors = _attack(cases, epoch, random, knows_target)
        control = errors.pop("control")
        if solved is not None and epoch == "last report":
            errors["eavesdropper"] = np.pad(solved, ((0, 0), (0, 2)), constant_values=np.nan)
        for attack, table in errors.items():
            for name, own, blind in zip(MEASURES, table.T, control.T, strict=True):
                if (run := ~np.isnan(own)).any():
                    scores = _against(own[run], blind, resamples, random)
                    leaks[name].append(Leak(attack, epoch, int(run.sum()), *scores))
    for each in leaks.values():
        # An attack that ran on a few streams must not come first by luck.
        each.sort(key=lambda leak: leak.ratio[0 if leak.streams == count else 2])
    covered = np.vstack([case.covered for case in cases]).T
    before, after = (None if np.isnan(c).all() else float(np.nan_to_num(c).mean()) for c in covered)
    return Assessment(
        count,
        leaks,
        covered.shape[1] / sum(len(case.stream.reports) for case in cases),
        _cost([case.errors for case in cases], resamples),
        _cost([case.errors[-1:] for case in cases], resamples),
        (before, after),
    )


def _attack(
    cases: Sequence[Case], epoch: str, random: np.random.Generator, knows_target: bool
) -> dict[str, Array]:
    """Each attack's (n, 4) errors in `MEASURES`, with NaN for what it does not give."""
    owners, clues, alone, sensors, targets = [], [], [], [], []
    for index, case in enumerate(cases):
        for heard in case.draws:
            time, truth = (
                heard.start if epoch == "first scan" else heard.times[-1],
                case.stream.target,
            )
            found = clues_in(heard, time)
            owners.append(index)
            clues.append(with_true_target(found, heard, truth, time) if knows_target else found)
            alone.append(of_target_alone(truth, time))
            sensors.append(as_complex(path_positions(case.stream.platform, time)))
            targets.append(alone[-1].anchor)
    owner, sensor = np.array(owners), np.array(sensors)
    sight, is_scored = sensor - targets, np.diff(owner, prepend=-1) > 0
    names = ("ellipse", "scatter", "regressor", "control")
    errors = {name: np.full((len(cases), len(MEASURES)), np.nan) for name in names}
    for half in (0, 1):
        tested = np.flatnonzero(is_scored & (owner % 2 == half))
        taught = np.flatnonzero(owner % 2 != half)
        for name, known, lessons in (
            ("regressor", clues, taught),
            ("control", alone, taught[is_scored[taught]]),
        ):
            model = Regressor([known[k] for k in lessons], sensor[lessons], random)
            place, line, bearing, distance = model.guess([known[k] for k in tested])
            errors[name][owner[tested]] = np.column_stack(
                [
                    np.abs(place - sensor[tested]),
                    line_error_deg(line, np.angle(sight[tested])),
                    np.degrees(np.abs(wrap(bearing - np.angle(sight[tested])))),
                    np.abs(distance - np.abs(sight[tested])),
                ]
            )
        for name in ("ellipse", "scatter"):
            if len(misses := _axis_errors(clues, np.angle(sight), name == "ellipse", random)):
                best = np.median(misses[:, taught], axis=1).argmin()
                errors[name][owner[tested], 1] = misses[best, tested]
    return errors


def _axis_errors(
    clues: Sequence[Clues], bearings: Array, of_ellipses: bool, random: np.random.Generator
) -> Array:
    """A row for each axis among the clues, taken as the line of sight and as square to it."""
    names = [name for name in clues[0].axes if name.endswith("ellipse") == of_ellipses]
    axes = np.array([[each.axes[name] for each in clues] for name in names], complex)
    axes = axes[axes.any(axis=1)]
    lines = np.where(axes == 0, random.uniform(0, np.pi, axes.shape), np.angle(axes) / 2)
    along = line_error_deg(lines, bearings)
    return np.vstack([along, 90 - along])


def _against(
    errors: Array, control: Array, resamples: Array, random: np.random.Generator
) -> tuple[Interval, Interval, Interval]:
    """The two medians and their ratio, by a bootstrap that is paired if both have every stream."""
    is_paired = len(errors) == len(control)
    chosen = (
        resamples if is_paired else random.integers(len(errors), size=(_RESAMPLES, len(errors)))
    )
    own, blind = np.median(errors[chosen], axis=1), np.median(control[resamples], axis=1)
    first, second = np.median(errors), np.median(control)
    return _interval(first, own), _interval(second, blind), _interval(first / second, own / blind)


def _cost(errors: list[Array], resamples: Array) -> Interval:
    def growth(chosen: Sequence[int]) -> float:
        before, after = np.median(np.concatenate([errors[k] for k in chosen]), axis=0)
        return after / before

    return _interval(growth(range(len(errors))), np.array(list(map(growth, resamples))))


def _interval(value: float, resampled: Array) -> Interval:
    low, high = np.quantile(resampled, [0.025, 0.975], method="nearest")
    return float(value), float(low), float(high)
