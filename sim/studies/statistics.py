"""A study's rows boiled down to one figure, with its 95% interval, at each grid point."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from scipy.special import bdtr

from sim.auditing.scoring import FOLLOWING_RULE
from sim.studies.store import Store
from tracker.geometry import Array

_Z = 1.959964
# The median of a chi-square with four degrees of freedom.
_HONEST_NEES = 3.3567
# Errors are shown no lower, as below this they are the solver's rounding.
_FLOOR_M = 1e-3
# A measure's span, or None to fit it to the figures, and its ideal value if it has one.
_Scale = tuple[tuple[float, float] | None, float | None]
_RATIO = (0.1, 10), 0.7
# No one is safer for being found to a metre than to a millimetre, and at a kilometre is hidden.
_PLATFORM = (1.0, 1000.0), None
# The median of 20 target errors is known to a factor of two or so, which is a fifth of this.
_LEAST_RATIO = 30
# A stated standard deviation that is five times too wide, and five times too narrow.
_NEES = (_HONEST_NEES / 25, _HONEST_NEES * 25), _HONEST_NEES
_NEES_RULE = "An honest covariance gives 3.36. More is overconfident, and less is cautious."


class Ending(IntEnum):
    """How a trial ended: with the platform identified, or at the link of the chain that broke."""

    IDENTIFIED = 1
    ERROR = 2
    TRACKER = 3
    UNHEARD = 4
    EAVESDROPPER = 5


@dataclass(frozen=True, eq=False)
class Measure:
    """One link of the chain.

    Attributes
    ----------
    span : the values between which differences matter. Colours run from its low end to its high
        end at least, however alike the figures are.
    ideal : what a perfect tracker would give, where there is such a figure
    """

    key: str
    title: str
    label: str
    note: str
    is_rate: bool
    values: Array  # (points, 3) the figure, then the low and high ends of its interval
    span: tuple[float, float] = (0, 100)
    ideal: float | None = None

    def written(self, value: float, infinite: str) -> str:
        """One of the values to two digits or so."""
        if not np.isfinite(value):
            return infinite
        if value >= 1e6:
            return f"{value:.0e}".replace("e+0", "e").replace("e+", "e")
        if self.is_rate:
            return percent(value)
        return f"{value:.0f}" if value >= 10 else f"{value:.2g}"


@dataclass(frozen=True, eq=False)
class Digest:
    measures: list[Measure]
    # (points,) the rows at each grid point.
    counts: Array
    rows: int
    trials: int
    errors: int
    identified: int
    radius_held: int
    # None where the rows do not tell false tracks from real ones.
    false_tracks: int | None
    identified_from_false: int
    # The "typical" row, the "worst", and the first that "failed", of those that there are.
    examples: dict[str, int]
    # (trials, points) each `Ending`, for the trials that have run at every point.
    endings: Array


def percent(value: float) -> str:
    """A whole number, unless that would turn "nearly all" into all, or "a few" into none."""
    nearest = min(value, 100 - value)
    places = -int(np.floor(np.log10(nearest))) if 1e-9 < nearest <= 0.5 else 0
    return f"{value:.{places}f}"


def wilson_interval(successes: float, count: int) -> tuple[float, float, float]:
    """A rate with its 95% score interval."""
    rate, spread = successes / count, _Z**2 / count
    middle = (rate + spread / 2) / (1 + spread)
    half = np.sqrt(spread * rate * (1 - rate) + spread**2 / 4) / (1 + spread)
    return rate, min(max(middle - half, 0), rate), max(min(middle + half, 1), rate)


def median_interval(values: Array) -> tuple[float, float, float]:
    """A median with the order statistics that bracket it 95% of the time, or else the extremes."""
    ordered, count = np.sort(values), len(values)
    outside = max(int((bdtr(np.arange(count), count, 0.5) <= 0.025).sum()) - 1, 0)
    return float(np.median(ordered)), ordered[outside], ordered[count - 1 - outside]


def _span_about(errors: Array) -> tuple[float, float]:
    """The range of some median errors, widened to `_LEAST_RATIO` and from no less than a metre."""
    figures = np.maximum(errors[np.isfinite(errors[:, 0]), 0], 1)
    low, high = (figures.min(), figures.max()) if len(figures) else (1, 1)
    low = max(min(low, np.sqrt(low * high / _LEAST_RATIO)), 1)
    return float(low), float(max(high, low * _LEAST_RATIO))


def digest(store: Store) -> Digest:
    """Every trial counts: one with no estimate or no track has an infinite error."""

    def numbers(row: dict[str, str]) -> tuple[float, ...]:
        error, bound, rspe, sent_error = (
            float(row.get(name) or "inf")
            for name in ("target_error_m", "target_bound_m", "rspe_m", "published_error_m")
        )
        return (
            int(row["row"]),
            row.get("found", row["accepted"]) == "true",
            row.get("false_track") == "true",
            row.get("heard_false_track") == "true",
            # A geometry with no bound says nothing of how good an estimate is.
            error / bound if np.isfinite(bound) else np.nan if np.isfinite(error) else np.inf,
            row["verdict"] == "identified",
            rspe,
            float(row["error_95_m"] or 0),
            row["verdict"] == "error",
            max(error, _FLOOR_M),
            max(sent_error, _FLOOR_M),
            row["intercepted"] in ("", "0"),
            *(float(row.get(name) or "nan") for name in ("nees", "published_nees")),
        )

    table = np.fromiter(map(numbers, store.rows()), np.dtype((float, 14)))
    row, found, false, heard_false, ratio, claimed, rspe, radius, failed = table.T[:9]
    error, sent_error, unheard, nees, sent_nees = table.T[9:]
    identified, rspe = claimed * (1 - heard_false), np.where(heard_false, np.inf, rspe)
    point = row.astype(int) % store.plan.points
    # In the order of `Ending`, where the first that holds is the one that counts.
    causes = np.array([identified, failed, heard_false + 1 - found, unheard, np.ones(len(row))])
    endings = np.zeros((int(row.max(initial=0)) // store.plan.points + 1, store.plan.points), "i1")
    endings.flat[row.astype(int)] = 1 + (causes > 0).argmax(axis=0)
    counts = np.bincount(point, minlength=store.plan.points)
    groups = np.split(np.argsort(point, kind="stable"), np.cumsum(counts)[:-1])

    def at_each_point(column: Array, interval: Callable[[Array], tuple[float, ...]]) -> Array:
        """NaN marks a trial that does not count."""
        counted = (column[group][~np.isnan(column[group])] for group in groups)
        return np.array([interval(each) if len(each) else (np.nan,) * 3 for each in counted])

    measures: list[Measure] = []

    def rate(key: str, title: str, label: str, hits: Array, note: str) -> None:
        values = at_each_point(hits, lambda each: wilson_interval(int(each.sum()), len(each)))
        measures.append(Measure(key, title, f"{label} (%)", note, True, 100 * values))

    def median(
        key: str, title: str, label: str, column: Array, note: str, scale: _Scale = (None, None)
    ) -> None:
        values, (span, ideal) = at_each_point(column, median_interval), scale
        span = span or _span_about(values)
        measures.append(Measure(key, title, f"median {label}", note, False, values, span, ideal))

    is_judged = "found" in store.columns
    accepts = "The share of trials in which the tracker accepts a track on its last window"
    if is_judged:
        note = f"{accepts}, and that track follows the real target. {FOLLOWING_RULE}"
        rate("accepted", "Target found", "found", found, note)
        note = f"{accepts}, and that track does not follow the real target."
        rate("false-tracks", "False tracks", "false track", false, note)
        caveat = "An answer counts only if the newest report overheard follows the real target."
    else:
        caveat = "These rows do not tell false tracks from real ones, so both count."
        note = f"{accepts}. {caveat} Run the study in a new folder to see them apart."
        rate("accepted", "Track accepted", "accepted", found, note)
    note = (
        "The last estimate's distance from the true target, accepted or not, as a root mean "
        "square over its first and last scans. A trial with no estimate counts as infinite."
    )
    median("target-error-m", "Target error", "target error (m)", error, note)
    note = (
        "The last estimate's error over the Cramér-Rao bound, accepted or not. An efficient "
        "estimator gives about 0.7. Where the bound is wider than the search, the limits on "
        "range and speed hold the ratio lower. A trial whose geometry gives no bound is left out."
    )
    median("target-error", "Target error against the bound", "error / bound", ratio, note, _RATIO)
    note = (
        "Whether the tracker's stated uncertainty is honest, over the trials in which "
        f"{'the target is found' if is_judged else 'a track is accepted'}. {_NEES_RULE}"
    )
    median("nees", "Target NEES", "NEES", np.where(found, nees, np.nan), note, _NEES)
    # What a policy leaves of the target's track, for those who are meant to have it.
    if "published_error_m" in store.columns and store.plan.has_policy:
        title = "Target error in the messages"
        note = (
            "The distance from the last message's last position to the true target. A trial "
            "that sends nothing counts as infinite."
        )
        median("published-error-m", title, "error as sent (m)", sent_error, note)
        note = f"The last message's, over the trials in which it has a whole matrix. {_NEES_RULE}"
        median("published-nees", "NEES of the messages", "NEES as sent", sent_nees, note, _NEES)
    note = f"The share of trials that end with the verdict “identified”. {caveat}"
    rate("identified", "Platform identified", "identified", identified, note)
    note = (
        "The last answer's RSPE, whatever its verdict, and no less than 1 mm. A trial with "
        f"no track counts as infinite, so a point where half have none shows a dash. {caveat}"
    )
    median("rspe", "Platform error", "RSPE (m)", np.maximum(rspe, _FLOOR_M), note, _PLATFORM)

    offered = np.flatnonzero(np.isfinite(rspe))
    ranked = row[offered[np.argsort(rspe[offered], kind="stable")]]
    trackless = row[np.isinf(rspe) & (failed + heard_false == 0)]
    examples = {"typical": ranked[len(ranked) // 2 :], "worst": ranked[-1:], "failed": trackless}
    return Digest(
        measures,
        counts,
        rows=len(table),
        trials=int(counts.min()),
        errors=int(failed.sum()),
        identified=int(identified.sum()),
        radius_held=int(((rspe <= radius) * identified).sum()),
        false_tracks=int(false.sum()) if is_judged else None,
        identified_from_false=int((claimed * heard_false).sum()),
        examples={name: int(rows[0]) for name, rows in examples.items() if len(rows)},
        endings=endings[endings.all(axis=1)],
    )
