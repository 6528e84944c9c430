"""What each policy would have done with one real track's reports, and which to use."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from sim.auditing.messages import Messages, line_misses
from sim.chain.publishing import protected
from sim.sampling import sample
from sim.settings.scenario import Policy
from tracker import Report
from tracker.files.system import command_line
from tracker.geometry import Array, as_complex
from tracker.policies import POLICIES
from tracker.policies.estimate import Withheld, is_masked, principal_variances
from tracker.policies.scope import OFF_CLOCK
from tracker.wording.display import Summarised, counted

# A longer track is sampled evenly. The mask draws no more often for hearing more, so each draw of
# its noise is tried on fewer still.
MOST_REPORTS, _MOST_MASKED = 200, 20
_DRAWS = {"mask": 15, "noise": 3}
_STRENGTHS = (1.0, 2.0, 4.0)
# The median of 15 blind guesses at a line is under this once in 170 times.
_HIDDEN_DEG = 18.0

NOTE = (
    "The lines are the long axis of the last ellipse, and the line along which the estimates of "
    "the target's start scatter. A blind guess misses by 45°. A miss near 90°, as a radar's is, "
    "gives away as much as one near 0°. For random policies each figure is a median over draws of "
    "the noise. These two attacks are the simplest, so a wide miss proves nothing. To play the "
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
    """Every policy on one track, and the strength of the mask to use, or None if it will not do."""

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


def compare(reports: Sequence[Report], own: Array | None, limits: Sequence[str] = ()) -> Comparison:
    """Try each policy on one track's accepted reports.

    `own` is the real (k, 3) waypoints, and `limits` what the mask would not cover of the stream.
    """

    def advice(strength: float | None, reason: str) -> Comparison:
        # Uneven times may be no more than a logger's jitter, so they alone rule nothing out.
        if set(limits) - {OFF_CLOCK}:
            strength, reason = None, "Encrypt these reports, since no policy here is made for them."
        return Comparison(trials, strength, " ".join([reason, *limits]))

    trials: list[PolicyTrial] = []
    if not reports:
        return advice(None, "There are no reports to try the policies on.")
    if all(map(is_masked, reports)):
        return advice(
            None,
            "These reports have the mask's form already. If the sensor must not be found, "
            "encrypt them.",
        )
    reports = sample(sorted(reports, key=lambda report: report.times[-1]), MOST_REPORTS)
    policies = [Policy.model_validate({"name": name}) for name in ("none", *POLICIES)]
    trials += [_try(policy, reports, own)[0] for policy in policies[:-1]]
    for strength in _STRENGTHS:
        policy = Policy(name="mask", strength=None if strength == 1 else strength)
        trial, refusal = _try(policy, sample(reports, _MOST_MASKED), own)
        trials.append(trial)
        if not trial.sent:
            return advice(
                None,
                f"The mask withholds every report, since {refusal}. Encrypt them. If this is one "
                "passive track, you could mask the tracker's own estimates and full covariances.",
            )
        if trial.scatter_miss_deg is None or trial.scatter_miss_deg > _HIDDEN_DEG:
            reason = (
                "Encrypt if you can. If this one passive track must go out in the clear, use the "
                "mask, on the tracker's own reports before any rounding. It still leaks the "
                "target's rough range, and it does not cover a radar or several tracks."
            )
            withholds = f" It withholds {1 - trial.sent:.0%} of these, since {refusal}."
            return advice(strength, reason + withholds * (trial.sent < 1))
    return advice(
        None,
        "Even a strong mask leaves your line of sight in these reports, probably because the "
        "tracker's errors are far beyond its covariance. Tune the tracker, or encrypt.",
    )


def _try(policy: Policy, reports: Sequence[Report], own: Array | None) -> tuple[PolicyTrial, str]:
    """The trial, and why any report was withheld."""
    original, figures, refusal = Messages.of(reports), [], ""
    for seed in range(_DRAWS.get(policy.name, 1)):
        protector, sent = policy.protector(seed), {}
        for index, report in enumerate(reports):
            try:
                if message := protected(report, protector):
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
