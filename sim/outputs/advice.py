"""An audit's comparison of the policies, in words."""

from sim.auditing.comparison import Comparison
from tracker.wording.units import metres


def policy_table(comparison: Comparison) -> list[list[str]]:
    """A header, then a row for each policy; nothing if none was tried."""

    def degrees(angle: float | None) -> str:
        return "-" if angle is None else f"{angle:.2g}°" if angle >= 0.01 else "under 0.01°"

    header = ["policy", "sends", "moves target", "stated error", "ellipse misses", "scatter misses"]
    rows = [
        [
            trial.policy,
            f"{trial.sent:.0%}",
            metres(trial.shift_m).replace("under 1 mm", "0 m"),
            metres(trial.stated_m),
            degrees(trial.ellipse_miss_deg),
            degrees(trial.scatter_miss_deg),
        ]
        for trial in comparison.trials
    ]
    return [header, *rows] if rows else []
