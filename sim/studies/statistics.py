"""A study's rows boiled down to one figure, with its 95% interval, at each grid point."""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from sim.studies.store import Store
from tracker.geometry import Array

_Z = 1.959964


@dataclass(frozen=True, eq=False)
class Measure:
    """One link of the chain."""

    key: str
    title: str
    label: str
    note: str
    is_rate: bool
    values: Array  # (points, 3) the figure, then the low and high ends of its interval

    def written(self, value: float, infinite: str) -> str:
        """One of the values to two digits or so."""
        if not np.isfinite(value):
            return infinite
        return f"{value:.0f}" if self.is_rate or value >= 10 else f"{value:.2g}"


@dataclass(frozen=True, eq=False)
class Digest:
    measures: list[Measure]
    rows: int
    trials: int
    errors: int
    identified: int
    radius_held: int
    typical_row: int | None
    worst_row: int | None
    trackless_row: int | None


def wilson_interval(successes: int, count: int) -> tuple[float, float, float]:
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


def digest(store: Store) -> Digest:
    """Every trial counts: one with no estimate or no track has an infinite error."""

    def numbers(row: dict[str, str]) -> tuple[float, ...]:
        error, bound, rspe = (
            float(row[k] or "inf") for k in ("target_error_m", "target_bound_m", "rspe_m")
        )
        ratio = error / bound if np.isfinite(bound) else np.inf
        is_identified, failed = row["verdict"] == "identified", row["verdict"] == "error"
        return (
            int(row["row"]),
            row["accepted"] == "true",
            ratio,
            is_identified,
            rspe,
            float(row["error_95_m"] or 0),
            failed,
        )

    table = np.fromiter(map(numbers, store.rows()), np.dtype((float, 7)))
    row, accepted, ratio, identified, rspe, radius, failed = table.T
    point = row.astype(int) % store.plan.points
    groups = np.split(np.argsort(point, kind="stable"), np.cumsum(np.bincount(point))[:-1])

    def rates(column: Array) -> Array:
        return 100 * np.array([wilson_interval(int(column[g].sum()), len(g)) for g in groups])

    def medians(column: Array) -> Array:
        return np.array([median_interval(column[g]) for g in groups])

    measures = [
        Measure(
            "accepted",
            "Target accepted",
            "accepted (%)",
            "The share of trials in which the tracker accepts a target on its last window.",
            True,
            rates(accepted),
        ),
        Measure(
            "target-error",
            "Target error against the bound",
            "median error / bound",
            "The last estimate's error over the Cramér-Rao bound, accepted or not. An efficient "
            "estimator gives about 0.7. Where the bound is wider than the search, the limits on "
            "range and speed hold the ratio lower.",
            False,
            medians(ratio),
        ),
        Measure(
            "identified",
            "Platform identified",
            "identified (%)",
            "The share of trials that end with the verdict “identified”.",
            True,
            rates(identified),
        ),
        Measure(
            "rspe",
            "Platform error",
            "median RSPE (m)",
            "The last answer's RSPE, whatever its verdict, and no less than 1 mm. A trial with "
            "no track counts as "
            "infinite, so a point where half have none shows a dash.",
            False,
            medians(np.maximum(rspe, 1e-3)),
        ),
    ]
    offered = np.flatnonzero(np.isfinite(rspe))
    ranked = row[offered[np.argsort(rspe[offered], kind="stable")]].astype(int).tolist()
    return Digest(
        measures,
        len(table),
        min(map(len, groups)),
        int(failed.sum()),
        int(identified.sum()),
        int(((rspe <= radius) * identified).sum()),
        ranked[len(ranked) // 2] if ranked else None,
        ranked[-1] if ranked else None,
        next((int(k) for k in row[np.isinf(rspe) & (failed == 0)]), None),
    )
