"""What came of a run or an audit, scored against the truth."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from eavesdropper import Identification
from sim.auditing.comparison import Comparison, compare
from sim.auditing.conclusion import Finding
from sim.auditing.link import channel_effects, policy_effect
from sim.auditing.scoring import (
    answer_scores,
    bearing_error_deg,
    follows,
    last_errors,
    nees_of,
    path_error,
    position_error,
    radius_holds,
)
from sim.auditing.tracks import MOST_HEARD, AuditedTrack
from sim.chain.exchange import Intercept
from sim.sampling import sample
from sim.settings.scenario import Link
from tracker import Report, Scans, Sensor
from tracker.files.reports import parse_report
from tracker.geometry import Array, path_positions, path_states
from tracker.models.fisher import fisher_information, is_singular
from tracker.models.likelihood import alpha_of
from tracker.policies.scope import limits_of
from tracker.wording.display import counted

FORMAT = "backbearing.summary/1"


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that one play of the chain gave. `sim.Run` describes the main attributes.

    Attributes
    ----------
    silent : the windows, counted from 0, on which the tracker returned None
    own_tracker : the name of a user's tracker, if one took the place of the scenario's
    sent : the messages that a policy made of the accepted reports; None if there is no policy
    source : the words that name a file of the reports, for the command that an audit recommends
    changes : the dotted keys that were set on top of the scenario's own
    """

    name: str
    settings: dict[str, Any]
    sensor: Sensor
    scans: Scans
    reports: list[Report]
    intercepts: list[Intercept]
    true_target: Array | None
    silent: tuple[int, ...] = ()
    own_tracker: str | None = None
    sent: list[Report] | None = None
    source: tuple[str, ...] = ("-",)
    changes: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def _link(self) -> Link:
        return Link.model_validate(
            {k: v for k, v in self.settings.items() if k in Link.model_fields}
        )

    @property
    def _channel_effects(self) -> dict[str, str]:
        return channel_effects(self._link, len(self.published), len(self.intercepts))

    @property
    def windows(self) -> int:
        """How many times the tracker was called."""
        return len(self.reports) + len(self.silent)

    @property
    def accepted_reports(self) -> list[Report]:
        return [report for report in self.reports if report.accepted]

    @property
    def _ends_accepted(self) -> bool:
        return self.windows - 1 not in self.silent and bool(self.reports[-1].accepted)

    @property
    def published(self) -> list[Report]:
        """What the channel was given: the accepted reports, or a policy's messages."""
        return self.accepted_reports if self.sent is None else self.sent

    @cached_property
    def comparison(self) -> Comparison:
        """What each policy would have done with the accepted reports."""
        return self._track._comparison if self.accepted_reports else compare([], None)

    @property
    def _answers(self) -> list[tuple[float, Identification]]:
        """Each answer that was solved for, with its time."""
        return [(each.time, each.identification) for each in self.intercepts if each.solved]

    @cached_property
    def _track(self) -> AuditedTrack:
        """The run as the audit of one published track."""
        reports, own = self.accepted_reports, self.scans.waypoints
        return AuditedTrack(
            self.identification,
            reports[-1],
            np.array([(each.times[-1], *each.endpoints[1]) for each in reports]),
            self.scans.times,
            own,
            reports,
            [parse_report(each.message) for each in sample(self.intercepts, MOST_HEARD)],
            [],
            self._answers[:-1].copy,
            limits_of(reports),
            # A user's tracker may have mixed up its axes or units.
            own.copy if self.own_tracker else None,
        )

    @property
    def identification(self) -> Identification:
        """The eavesdropper's last answer."""
        if self.intercepts:
            return self.intercepts[-1].identification
        if self.published:
            cause = "was overheard, as the channel lost all that were published"
        elif self.accepted_reports:
            cause = "was published, as the policy withheld all"
        else:
            cause = f"was published, as the tracker {'accepted' if self.reports else 'made'} none"
        return Identification(track=self.name, verdict="unobservable", reason=f"No report {cause}.")

    @property
    def rspe_m(self) -> float | None:
        """The error of the last answer, or None if it offers no track."""
        return self.error_of(self.identification)

    def error_of(self, answer: Identification) -> float | None:
        """An answer's RSPE over the scans that it spans."""
        return path_error(answer.waypoints, self.scans.waypoints, self.scans.times)

    @cached_property
    def finding(self) -> Finding:
        """Whether the reports gave the platform away, with the grounds or what to check."""
        if self.intercepts:
            return self._track.finding
        if self.published:
            reason = (
                f"Of {counted(len(self.published), 'report')} published, none was overheard, so "
                "nothing was tested. Check channel.intercept_probability."
            )
        elif self.accepted_reports:
            reason = "The policy withheld every report, so nothing was tested."
        else:
            why = self.reports[-1].reason if self.reports else "It returned None on every window."
            reason = (
                "The tracker published nothing, so nothing was tested. "
                f"{why or 'It accepted no window.'} Check the sensor's noise, P_D and clutter, the "
                "bearings' units, and that the span holds a steady target and a turn of your own."
            )
        return Finding("inconclusive", reason)

    @property
    def conclusion(self) -> str:
        """Either "exposed" or "inconclusive". No failed attack shows "not_exposed"."""
        return self.finding.conclusion

    def summary(self) -> dict[str, Any]:
        """The figures of the run, as `summary.json` holds them."""
        answer, finding = self.identification, self.finding
        scores = answer_scores(answer, self.scans.waypoints, self.scans.times)
        identified = (i.time for i in self.intercepts if i.identification.verdict == "identified")
        start = float(self.scans.times[0])
        return {
            "format": FORMAT,
            "name": self.name,
            "seed": self.settings["seed"],
            "scans": len(self.scans),
            "detections": len(self.scans.bearings),
            "own_tracker": self.own_tracker,
            "windows": self.windows,
            "published": len(self.published),
            "intercepted": len(self.intercepts),
            "accepted": self._ends_accepted,
            **self._target_scores(),
            **self._track_truth(),
            **scores,
            "radius_holds": radius_holds(answer, scores["rspe_m"]),
            "policy": self._link.policy.name,
            "policy_effect": policy_effect(self._link),
            "channel_effects": list(self._channel_effects.values()),
            **self._policy_scores(),
            "first_identified_s": next((time - start for time in identified), None),
            "conclusion": finding.conclusion,
            "conclusion_reason": finding.reason,
            "last_report": self.reports[-1].to_dict() if self.reports else None,
            "identification": answer.to_dict(),
            **(self.comparison.summary(self.source) if self.true_target is None else {}),
            "settings": self.settings,
        }

    def _policy_scores(self) -> dict[str, float | None]:
        """At the last message's time: its error, and the eavesdropper's."""
        names = ("published_error_m", "published_nees", "last_error_m", "last_line_error_deg")
        if (target := self.true_target) is None or not self.published:
            return dict.fromkeys(names)
        last = self.published[-1]
        leak = last_errors(self.identification, self.scans.waypoints, target, last.times[-1])
        scores = position_error(last, target), nees_of(last, target), *leak
        return dict(zip(names, scores, strict=True))

    def _track_truth(self) -> dict[str, Any]:
        """Whether the last window's track, and the newest one overheard, are the real target's."""
        target, accepted = self.true_target, self._ends_accepted
        if target is None:
            return dict.fromkeys(["bearing_error_deg", "found", "false_track", "heard_false_track"])
        newest = max((intercept.source for intercept in self.intercepts), default=None)
        last, heard = (
            None if k is None else bearing_error_deg(self.reports[k], self.scans.waypoints, target)
            for k in (-1 if self.reports else None, newest)
        )
        is_real = last is not None and follows(last, self.sensor)
        return {
            "bearing_error_deg": last,
            "found": accepted and is_real,
            "false_track": accepted and not is_real,
            "heard_false_track": heard is not None and not follows(heard, self.sensor),
        }

    def _target_scores(self, index: int = -1) -> dict[str, float | None]:
        """One report against the truth: RMS error at its ends, its bound, NEES."""
        if (target := self.true_target) is None or not self.reports:
            return dict.fromkeys(["target_error_m", "target_bound_m", "nees"])
        report = self.reports[index]
        truth = path_positions(target, report.times[[0, -1]]).ravel()
        error = report.endpoints.ravel() - truth
        model, own = self.sensor.measurement, path_states(self.scans.waypoints, report.times)
        scale = alpha_of(self.scans, self.sensor) * (self.sensor.sigma**2 if model else 1)
        fim = fisher_information(truth, report.times, own, scale, measurement=model)
        bound = None if is_singular(fim) else float(np.sqrt(np.trace(np.linalg.inv(fim)) / 2))
        rms = float(np.sqrt(error @ error / 2))
        return {"target_error_m": rms, "target_bound_m": bound, "nees": nees_of(report, target)}
