"""The audit of one track, and of several. Runs and published files both come here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from eavesdropper import Identification
from sim.auditing.comparison import Comparison, compare
from sim.auditing.conclusion import Finding, exposure, line_exposure, what_was_tried
from sim.auditing.matching import mismatch
from sim.auditing.messages import Messages, axis_misses
from sim.auditing.scoring import answer_scores
from sim.sampling import sample
from tracker import Report
from tracker.geometry import Array, length, path_positions
from tracker.policies.estimate import is_masked
from tracker.policies.scope import SEVERAL_TRACKS
from tracker.wording.display import Summarised, named

FORMAT = "backbearing.published-summary/1"
# An even sample of this many messages shows their form and their scatter.
MOST_HEARD = 24
_MASKED = "The messages have the mask's form, and the mask does not cover a radar."


@dataclass(frozen=True, eq=False, repr=False)
class AuditedTrack(Summarised):
    """One published track against where the sensor really was.

    Attributes
    ----------
    newest : the latest of its reports
    estimates : (m, 3) the time and the target's position in each report
    times : (n,) from its first scan to its last, at which tracks are compared
    own : (k, 3) the real waypoints over as much of that span as is known, or None if none is
    reports, heard : a sample of its reports, and of the messages that the eavesdropper was played.
        They differ only if a policy was set.
    messages : those messages whole and in time order, for as long as there was room to keep them
    _earlier : solves for the answers before the last
    _limits : what the mask would not cover of the stream that this track was part of
    _whole : gives all of the real track near that span. None if the reports were made from it, so
        that it cannot be the wrong one.
    """

    identification: Identification
    newest: Report
    estimates: Array
    times: Array
    own: Array | None
    reports: list[Report]
    heard: list[Report]
    messages: list[Report]
    _earlier: Callable[[], list[tuple[float, Identification]]]
    _limits: Sequence[str] = ()
    _whole: Callable[[], Array] | None = None

    @cached_property
    def answers(self) -> list[tuple[float, Identification]]:
        """What the eavesdropper made of the messages up to each of several times."""
        last = float(self.newest.times[-1]), self.identification
        return [*self._earlier(), last]

    @property
    def coverage(self) -> float:
        """The share of the reports' span in which the real track is known."""
        return 0.0 if self.own is None else float(np.ptp(self.own[:, 0]) / np.ptp(self.times))

    @cached_property
    def finding(self) -> Finding:
        """Whether the messages gave the sensor away, with the grounds or what was tried."""
        covers = (
            f"Your positions cover {self.coverage:.0%} of the time that these reports span; check "
            "that both are on one clock."
        )
        if (own := self.own) is None:
            return Finding("inconclusive", f"We could not tell. {covers}")
        heard = sample(self.heard or [self.newest], MOST_HEARD)
        messages, doubt = Messages.of(heard), self._mismatch
        # A line that points at the wrong track does so by chance.
        if leak := self._leak or (not doubt and line_exposure(messages, own)):
            return Finding("exposed", f"{leak} {doubt}" if doubt else leak)
        if doubt:
            tried = [f"We could not tell, since your track does not fit the messages. {doubt}"]
        else:
            tried = [
                "We could not tell.",
                what_was_tried(self.identification, messages, own, self.times),
            ]
            if self._whole and not axis_misses(self._reported, own):
                tried.append("These messages cannot confirm that your track is their sensor's.")
        if all(map(is_masked, heard)):
            tried += [_MASKED, *self._limits]
        elif SEVERAL_TRACKS in self._limits:
            tried.append("Each track was attacked alone, and together they give more away.")
        tried += [covers] * (self.coverage < 0.5)
        return Finding("inconclusive", " ".join([*tried, "A failed attack is no proof of safety."]))

    @cached_property
    def _scores(self) -> dict[str, Any]:
        return answer_scores(self.identification, self.own, self.times)

    @cached_property
    def _leak(self) -> str | None:
        if self.own is None:
            return None
        offsets = self.estimates[:, 1:] - path_positions(self.own, self.estimates[:, 0])
        against = self.own, self.times, float(np.median(length(offsets)))
        # Earlier answers cost a solve each, so they are asked for only if the last finds nothing.
        return exposure([self.identification], *against) or exposure(
            [answer for _, answer in self.answers], *against
        )

    @cached_property
    def _mismatch(self) -> str | None:
        if self.own is None or self._whole is None:
            return None
        answers = [self.identification] if self._leak else [each for _, each in self.answers]
        # What is identified from masked messages is their noise.
        found = [each for each in answers if each.verdict == "identified"]
        answer = found[-1] if found and not any(map(is_masked, self.heard)) else None
        return mismatch(self.own, answer, self._reported, self._whole)

    @cached_property
    def _reported(self) -> Messages:
        return Messages.of(sample(self.reports or [self.newest], MOST_HEARD))

    @cached_property
    def _comparison(self) -> Comparison:
        # Scored against the wrong track, every policy would seem to work.
        is_wrong = self._mismatch and not self._leak
        return compare(self.reports, None if is_wrong else self.own, self._limits)

    def summary(self) -> dict[str, Any]:
        return {
            "track": self.identification.track,
            "conclusion": self.finding.conclusion,
            "conclusion_reason": self.finding.reason,
            "own_track_mismatch": self._mismatch,
            "published": len(self.estimates),
            "coverage": self.coverage,
            **self._scores,
            "identification": self.identification.to_dict(),
        }

    def _headline(self) -> str:
        return f"{named(self.identification.track)}: {self.finding.conclusion.replace('_', ' ')}"

    def _facts(self) -> dict[str, object]:
        return {"why": self.finding.reason, "reports": f"{len(self.estimates):,}"}


@dataclass(frozen=True, eq=False)
class PublishedOutcome:
    """Each published track's audit. The one that gives most away speaks for the whole.

    Attributes
    ----------
    files : those that were read
    source : the words that name the published file, for the command that the audit recommends
    """

    name: str
    tracks: list[AuditedTrack]
    settings: dict[str, Any]
    files: list[str]
    source: tuple[str, ...] = ("-",)

    @cached_property
    def gravest_first(self) -> list[AuditedTrack]:
        def rank(track: AuditedTrack) -> tuple[bool, bool, float]:
            is_open, error = track.finding.conclusion != "exposed", track._scores["rspe_m"]
            return is_open, track.own is None, np.inf if error is None else error

        return sorted(self.tracks, key=rank)

    @cached_property
    def comparison(self) -> Comparison:
        """What each policy would have done with the gravest track's reports."""
        return next((t for t in self.gravest_first if t.reports), self.tracks[0])._comparison

    @property
    def identification(self) -> Identification:
        return self.gravest_first[0].identification

    @property
    def rspe_m(self) -> float | None:
        return self.gravest_first[0]._scores["rspe_m"]

    @property
    def finding(self) -> Finding:
        return self.gravest_first[0].finding

    @property
    def conclusion(self) -> str:
        """Either "exposed" or "inconclusive". No failed attack shows "not_exposed"."""
        return self.finding.conclusion

    def summary(self) -> dict[str, Any]:
        """The figures of the audit, as `summary.json` holds them."""
        return {
            "format": FORMAT,
            "name": self.name,
            **self.gravest_first[0].summary(),
            "tracks": [track.summary() for track in self.tracks],
            **self.comparison.summary(self.source),
            "settings": self.settings,
        }
