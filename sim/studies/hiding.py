"""What a study's attacks show of its policies, in a few sentences."""

from collections.abc import Sequence

import numpy as np

from sim.attacks.assessment import FEWEST_STREAMS, MEASURES, Assessment
from sim.outputs.wording import listed
from sim.studies.plan import Plan
from tracker.wording.display import counted

# The share of the control's error, in percent, that the best attack is to be left with.
ENOUGH = 80
_MOST_NAMED = 8


def hiding_words(plan: Plan, assessed: Sequence[Assessment | None]) -> str:
    """Each policy is judged where it leaks most: over its grid points, in position or in line."""
    points: dict[str, list[Assessment]] = {}
    for point, each in enumerate(assessed):
        if each:
            points.setdefault(plan.scenario_of(point).policy.label, []).append(each)
    too_few = f"fewer than {FEWEST_STREAMS} streams overheard, which is too few to attack"
    if not points:
        return f"Every grid point has {too_few}. Raise trials or streams_per_trial."
    groups: dict[str, list[str]] = {}
    for label, found in points.items():
        ratios = 100 * np.array([e.leaks[m][0].ratio for e in found for m in MEASURES[:2]], float)
        # The least of several figures lies between the least of their low and of their high ends.
        ratio, low, high = np.nan_to_num(ratios, posinf=np.inf).min(axis=0)
        costs = dict.fromkeys(f"{pick(e.cost[0] for e in found):.1f}" for pick in (min, max))
        if high < ENOUGH:
            groups.setdefault("below", []).append(f"'{label}' ({ratio:.0f}%)")
        else:
            groups.setdefault("above" if low >= ENOUGH else "unsure", []).append(
                f"'{label}' ({ratio:.0f}%, 95% interval {low:.0f} to {high:.0f}, for "
                f"{' to '.join(costs)} times the target's error)"
            )
    said = [
        "Each policy is scored where it leaks most, by the best attack's error as a share of that "
        "of a control that hears no message."
    ]
    for group, verdict in (
        ("above", f"That share is clearly at least {ENOUGH}% under"),
        ("unsure", f"The streams are too few to place it above or below {ENOUGH}% under"),
        ("below", f"It is clearly below {ENOUGH}% under"),
    ):
        if names := groups.get(group):
            more = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
            said.append(f"{verdict} {listed(names[:_MOST_NAMED] + more)}.")
    if missing := sum(each is None for each in assessed):
        said.append(f"This leaves out {counted(missing, 'grid point')} with {too_few}.")
    if groups.keys() != {"below"}:
        said.append("The attacks hear one passive track, and their failure is no proof of safety.")
    return " ".join(said)
