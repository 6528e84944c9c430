"""An audit's page: what publishing this track would give away."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from eavesdropper import Identification
from sim.auditing.comparison import NOTE
from sim.auditing.conclusion import RULE, Finding
from sim.auditing.outcome import Outcome
from sim.auditing.tracks import AuditedTrack, PublishedOutcome
from sim.outputs.geometry import course_and_speed, motion_95
from sim.outputs.player.streams import Stream, stream_of_run, stream_of_track
from sim.outputs.plots.page import Part, settings_part, write_page
from sim.outputs.plots.records import residuals_figure
from sim.outputs.plots.style import as_png
from sim.outputs.summaries import policy_table
from sim.outputs.terms import AUDIT_TERMS
from sim.outputs.wording import clipped
from sim.settings.plain import without_none
from tracker import Report
from tracker.files.dates import DAY_S, moment
from tracker.geometry import Array, path_positions
from tracker.geometry.projection import Origin
from tracker.wording.units import KNOT, metres

_MOST_PLAYED, _MOST_LISTED = 12, 500
_RESIDUALS = (
    "Each scan's nearest bearing against the last report's track. A pattern means that the target "
    "did not hold one course and speed, or that the noise is misjudged."
)


# What is a kind of audit's own on its page: the lead, the facts, the first parts, and the streams.
_Head = tuple[str, dict[str, str], list[Part], list[Stream]]


def write_audit_page(audit: Outcome | PublishedOutcome, path: Path) -> None:
    settings, comparison = audit.settings, audit.comparison
    if isinstance(audit, Outcome):
        lead, facts, parts, streams = _of_scans(audit)
        settings = settings | {"sensor": without_none(asdict(audit.sensor))}
    else:
        lead, facts, parts, streams = _of_published(audit)
    if table := policy_table(comparison):
        parts.append(Part("What each policy would have done", [NOTE], table=table))
    parts += [
        Part(
            "What to publish", [comparison.reason], command=comparison.command(audit.source) or ""
        ),
        Part("How the conclusion is reached", [RULE]),
        Part("Terms", terms=AUDIT_TERMS),
        settings_part(settings),
    ]
    write_page(path, f"Audit: {audit.name}", lead, facts, parts, streams=streams)


def _of_scans(run: Outcome) -> _Head:
    facts = _facts(run.finding, run.summary(), next(reversed(run.accepted_reports), None))
    facts["reports published"] = f"{len(run.published):,} of {run.windows:,}"
    if len(run.intercepts) < len(run.published):
        facts["overheard"] = f"{len(run.intercepts):,}"
    if run.own_tracker:
        facts["tracker"] = clipped(run.own_tracker)
    parts = []
    if run.reports:
        notes = [_RESIDUALS, *filter(None, [clipped(run.reports[-1].reason or "", 1000)])]
        parts.append(Part("Bearing residuals", notes, [as_png(residuals_figure(run), dpi=150)]))
    parts += _in_degrees(run.identification, run.scans.waypoints, run.scans.origin)
    return run.finding.reason, facts, parts, [stream_of_run(run)]


def _of_published(audit: PublishedOutcome) -> _Head:
    tracks = audit.gravest_first
    gravest, lead = tracks[0], audit.finding.reason
    facts = _facts(gravest.finding, gravest._scores, gravest.newest) | {
        "reports": f"{len(gravest.estimates):,}"
    }
    parts = []
    if len(tracks) > 1:
        name = clipped(audit.identification.track)
        lead += f" That is from {name}, the gravest of {len(tracks):,} tracks."
        parts.append(_every_track(tracks))
    if (policy := audit.settings.get("policy", {}).get("name", "none")) != "none":
        lead += f" This is of what the policy “{policy}” would have sent, not of your own messages."
    if 0 < gravest.coverage < 0.99:
        lead += f" Only the {gravest.coverage:.0%} of it that your positions cover is scored."
    for track in tracks[:_MOST_PLAYED]:
        answer = track.identification
        which = f": {clipped(answer.track)}" * (len(tracks) > 1)
        if track.own is not None:
            parts += _in_degrees(answer, track.own, answer.origin, which)
    return lead, facts, parts, [stream_of_track(track) for track in tracks[:_MOST_PLAYED]]


def _every_track(tracks: list[AuditedTrack]) -> Part:
    rows = [
        {"track": clipped(track.identification.track, 60)}
        | _facts(track.finding, track._scores, track.newest)
        | {"your positions cover": f"{track.coverage:.0%}", "why": track.finding.reason}
        for track in tracks[:_MOST_LISTED]
    ]
    titles = [title for title in rows[0] if all(title in row for row in rows)]
    notes = [
        f"{where} the {most:,} gravest of {len(tracks):,}."
        for where, most in (("The player has", _MOST_PLAYED), ("The table has", _MOST_LISTED))
        if len(tracks) > most
    ]
    notes = [" ".join([*notes, "All are in summary.json."])] * bool(notes)
    return Part("Every track", notes, table=[titles, *([row[t] for t in titles] for row in rows)])


def _target(report: Report | None) -> dict[str, str]:
    """A track that was not accepted has no course or speed worth stating."""
    if report is None or report.accepted is False:
        return dict.fromkeys(["target's course", "target's speed"], "not known")
    course, speed = course_and_speed(report)
    course_words, speed_words = f"{course:.1f}°", f"{speed:,.2f}"
    if spread := motion_95(report):
        course_words += f" ± {spread[0]:.1f}°" if spread[0] < 180 else ", or any"
        speed_words += f" ± {spread[1]:,.2f}"
    return {
        "target's course": course_words,
        "target's speed": f"{speed_words}\u00a0m/s ({speed / KNOT:,.1f}\u00a0knots)",
    }


def _facts(finding: Finding, scores: dict[str, Any], newest: Report | None) -> dict[str, str]:
    facts = {
        "conclusion": finding.conclusion.replace("_", " "),
        "eavesdropper's verdict": scores["verdict"].replace("_", " "),
        "true error (RSPE)": metres(scores["rspe_m"]),
        "stated 95% radius": metres(scores["error_95_m"]),
    }
    if scores["line_of_sight_miss_m"] is not None:
        facts["lines of sight miss you by"] = metres(scores["line_of_sight_miss_m"])
    return facts | _target(newest)


def _in_degrees(
    answer: Identification, own: Array, origin: Origin | None, which: str = ""
) -> list[Part]:
    if origin is None or answer.waypoints is None:
        return []
    first, last = np.clip(answer.waypoints[[0, -1], 0], own[0, 0], own[-1, 0])
    times = np.linspace(first, last, 6)
    real, found = (origin.to_degrees(path_positions(w, times)) for w in (own, answer.waypoints))
    is_dated = DAY_S < first <= last < 1e11

    def clock(time: float) -> str:
        return f"{moment(round(time)):%H:%M:%S}" if is_dated else f"{time:,.0f} s"

    rows = [
        [clock(t), "{:.5f}, {:.5f}".format(*a), "{:.5f}, {:.5f}".format(*b)]
        for t, a, b in zip(times, real, found, strict=True)
    ]
    notes = [f"From {moment(round(first)):%Y-%m-%d}."] if is_dated else []
    header = ["UTC" if is_dated else "time", "your position", "the eavesdropper's"]
    return [Part(f"Latitude and longitude{which}", notes, table=[header, *rows])]
