"""What each policy would have done with one real track's reports, and which to use."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

import numpy as np

from sim.chain.clues import Messages
from sim.chain.lines import line_misses
from sim.chain.publishing import protected
from sim.settings.scenario import Policy
from tracker import Report
from tracker.display import Summarised, counted
from tracker.files.system import command_line
from tracker.geometry import Array, as_complex
from tracker.policies import POLICIES
from tracker.policies.estimate import Withheld, is_masked, principal_variances

Item = TypeVar("Item")

# A longer track is sampled evenly. The mask draws no more often for hearing more, so each draw of
# its noise is tried on fewer still.
MOST_REPORTS, _MOST_MASKED = 200, 20
_DRAWS = {"mask": 15, "noise": 3}
_STRENGTHS = (1.0, 2.0, 4.0)
# The median of 15 blind guesses at a line is under this once in 170 times.
_HIDDEN_DEG = 18.0

NOTE = (
    "The lines are the long axis of the last ellipse, and the line along which the estimates of "
    "the target's start scatter. A blind guess misses by 45°. For random policies each figure is a "
    "median over draws of the noise. These two attacks are the simplest, so a wide miss proves "
    "nothing: on simulated streams, stronger ones beat every policy but the mask. To play the "
    "eavesdropper against one policy, audit again with --set policy.name=NAME."
)


@dataclass(frozen=True)
class PolicyTrial:
    """One policy on the user's reports. None stands for what its messages do not have.

    Attributes
    ----------
    sent : the share of the reports that it sends
    shift_m : the median distance from the tracker's estimate to the message's
    stated_m : the median standard deviation that the messages state, along their longest axis
    """

    policy: str
    sent: float
    shift_m: float | None = None
    stated_m: float | None = None
    ellipse_miss_deg: float | None = None
    scatter_miss_deg: float | None = None


@dataclass(frozen=True, repr=False)
class Comparison(Summarised):
    """Every policy on one track, and the strength of the mask to use, or None if it cannot work."""

    trials: list[PolicyTrial]
    strength: float | None
    reason: str

    def command(self, source: Sequence[str] = ("-",)) -> str | None:
        """The recommended command, given the words that name and describe the file of reports."""
        if self.strength is None:
            return None
        strength = ["--strength", f"{self.strength:g}"] * (self.strength != 1)
        return command_line(["backbearing", "protect", *source, "--policy", "mask", *strength])

    def summary(self, source: Sequence[str]) -> dict[str, Any]:
        return {
            "policies": [asdict(trial) for trial in self.trials],
            "recommended_policy": None if self.strength is None else "mask",
            "recommended_command": self.command(source),
            "recommendation": self.reason,
        }

    def _headline(self) -> str:
        advice = "none" if self.strength is None else f"the mask at strength {self.strength:g}"
        return f"of {counted(len(self.trials), 'policy trial')}: recommends {advice}"

    def _facts(self) -> dict[str, object]:
        return {"advice": self.reason, "command": self.command()}


def compare(reports: Sequence[Report], own: Array | None) -> Comparison:
    """Try each policy on one track's accepted reports. `own` is the real (k, 3) waypoints."""
    if not reports:
        return Comparison([], None, "There are no reports to try the policies on.")
    if all(map(is_masked, reports)):
        return Comparison([], None, "These reports have the mask's form already.")
    reports = sample(sorted(reports, key=lambda report: report.times[-1]), MOST_REPORTS)
    policies = [Policy.model_validate({"name": name}) for name in ("none", *POLICIES)]
    trials = [_try(policy, reports, own)[0] for policy in policies[:-1]]
    for strength in _STRENGTHS:
        policy = Policy(name="mask", strength=None if strength == 1 else strength)
        trial, refusal = _try(policy, sample(reports, _MOST_MASKED), own)
        trials.append(trial)
        if not trial.sent:
            reason = (
                f"The mask withholds every report, since {refusal}. No other policy hides you, so "
                "mask the tracker's own estimates and full covariances, or encrypt."
            )
            return Comparison(trials, None, reason)
        if trial.scatter_miss_deg is None or trial.scatter_miss_deg > _HIDDEN_DEG:
            reason = "Use the mask, on the tracker's own reports before any rounding."
            if trial.sent < 1:
                reason += f" It withholds {1 - trial.sent:.0%} of these, since {refusal}."
            return Comparison(trials, strength, reason)
    reason = (
        "Even a strong mask leaves your line of sight in these reports, so the tracker's errors "
        "are far beyond its covariance. Tune the tracker, or encrypt."
    )
    return Comparison(trials, None, reason)


def _try(policy: Policy, reports: Sequence[Report], own: Array | None) -> tuple[PolicyTrial, str]:
    """The trial, and why any report was withheld."""
    original, figures, refusal = Messages.of(reports), [], ""
    for seed in range(_DRAWS.get(policy.name, 1)):
        protector, sent = policy.protector(seed), {}
        for index, report in enumerate(reports):
            try:
                if message := protected(report, protector) if protector else report:
                    sent[index] = message
            except Withheld as why:
                refusal = str(why)
        if not sent:
            return PolicyTrial(policy.label, 0.0), refusal
        heard = Messages.of(list(sent.values()))
        shifts = np.abs(as_complex(heard.states[:, :2] - original.states[list(sent), :2]))
        stated = [principal_variances(P[:2, :2])[0] for P in heard.covariances]
        misses = (None, None) if own is None else line_misses(heard, own, original)[:2]
        deviation = np.sqrt(np.abs(np.median(stated)))
        figures.append([len(sent) / len(reports), np.median(shifts), deviation, *misses])
    share, *rest = (
        float(np.median(known)) if len(known := column[np.isfinite(column)]) else None
        for column in np.array(figures, float).T
    )
    return PolicyTrial(policy.label, share or 0.0, *rest), refusal


def sample(items: Sequence[Item], most: int) -> list[Item]:
    """Evenly chosen, with the first and the last."""
    places = np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int)
    return [items[k] for k in places]
