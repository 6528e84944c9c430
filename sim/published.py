"""An audit of what a user's own system published. No scans are read, and no tracker runs."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from eavesdropper import Eavesdropper
from sim.auditing.recording import Recording, Room, as_heard
from sim.auditing.tracks import PublishedOutcome
from sim.chain.exchange import Progress
from sim.chain.publishing import policy_of
from sim.outputs.frames import published_frame
from sim.outputs.run_files import write_audit
from sim.outputs.summaries import track_facts
from sim.settings.plain import plain_changes, without_none
from sim.settings.scenario import Listener, Policy, Seed
from sim.settings.tables import Section, assigned, validated
from sim.world.own_track import OwnTrack, around, on_grid, read_own_track, within
from tracker import InputError, Report
from tracker.errors import quoted, require_between, suggestion
from tracker.files.dates import Time, describe_time
from tracker.files.report_files import each_report
from tracker.files.tables.options import CsvOptions
from tracker.files.text import PathLike
from tracker.geometry.projection import Origin, as_origin
from tracker.limits import MAX_TIME_S
from tracker.policies.scope import Scope
from tracker.wording.display import Summarised, counted, named

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class PublishedAudit(Summarised, PublishedOutcome):
    """The result of `audit_published`. Of its `tracks`, the gravest speaks for the whole."""

    def plot(self, track: str | None = None) -> "Figure":
        """A Matplotlib figure of your track and what one published track gives away of it.

        By default that is the one that gives most away.
        """
        from sim.outputs.plots.tracks import Scene, tracks_figure

        tracks = {each.identification.track: each for each in self.gravest_first}
        name = next(iter(tracks)) if track is None else str(track)
        if name not in tracks:
            raise InputError(f"no report is of track {quoted(name)}; {suggestion(name, tracks)}")
        shown, error = tracks[name], tracks[name]._scores["rspe_m"]
        return tracks_figure(Scene(shown.identification, shown.newest, shown.own, error=error))

    def to_frame(self, rows: str = "tracks") -> "DataFrame":
        """A pandas table of the published "tracks", or of the "policies"."""
        return published_frame(self, rows)

    def save(self, folder: PathLike) -> None:
        """Write `audit.html`, `summary.json` and each track's answer."""
        write_audit(self, Path(folder), self.files)

    def _headline(self) -> str:
        conclusion = self.conclusion.replace("_", " ")
        return f"{named(self.name)}: {conclusion}, from {counted(len(self.tracks), 'track')}"

    def _facts(self) -> dict[str, object]:
        gravest = self.gravest_first[0]
        heard = f"{gravest.identification.track}, {counted(len(gravest.estimates), 'report')}"
        return {"gravest track" if len(self.tracks) > 1 else "track": heard, **track_facts(gravest)}


class _Settings(Section):
    seed: Seed = 0
    policy: Policy = Policy()
    eavesdropper: Listener = Listener()


def audit_published(
    own_track: OwnTrack,
    published: PathLike | Iterable[Report],
    *,
    name: str = "audit",
    track: str | None = None,
    origin: Origin | tuple[float, float] | None = None,
    time_offset_s: float = 0.0,
    start: Time | None = None,
    end: Time | None = None,
    vessel: str | None = None,
    sensor_astern_m: float = 0.0,
    changes: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
    **reading: Any,
) -> PublishedAudit:
    """Score what was published against where the sensor really was.

    Parameters
    ----------
    own_track : a file of positions or scans, `Scans`, or (k, 3) time, east and north.
        The eavesdropper never sees it.
    published : reports, or any file that `tracker.read_reports` reads
    track : the one published track to audit; all by default
    origin : latitude and longitude of east 0, north 0, for the side that is in metres with none
    time_offset_s : added to the own track's times, to put them on the reports' clock
    start, end : the span of the own track to use, on its own clock
    vessel : which one to follow, if the own track's file holds several
    sensor_astern_m : how far the sensor followed behind the own track's positions
    changes : dotted keys of a scenario's eavesdropper and policy tables, and `seed`. With a policy,
        the audit is of what would have been published under it.
    progress : called with the number of tracks solved so far and the number in all
    reading : `columns`, `decimal`, `date_order`, `time_unit`, `position_unit`, `sheet` and
        `zip_member`, as `read_scans` takes them, for the own track
    """
    settings = assigned({}, plain_changes(changes))
    chosen = validated(_Settings, settings)
    listener = chosen.eavesdropper.eavesdropper()
    given = as_origin(origin)
    track, vessel = (None if each is None else str(each) for each in (track, vessel))
    offset = require_between("time_offset_s", time_offset_s, -MAX_TIME_S, MAX_TIME_S)
    own = within(read_own_track(own_track, vessel, CsvOptions(**reading)), start, end)
    own = replace(own, times=own.times + offset)
    scope = Scope()
    heard = _listen(listener, scope, each_report(published), track, given, chosen)

    paths = {
        name: on_grid(own, each.span, each.newest.origin, given, sensor_astern_m)
        for name, each in heard.items()
        if max(own.times[0], each.span[0]) < min(own.times[-1], each.span[1])
    }
    if not paths:
        spans = np.array([each.span for each in heard.values()])
        raise InputError(
            "your track runs from {} to {}, and the reports from {} to {}; expected times in "
            "common. If the clocks differ, --time-offset-s is added to your track's".format(
                *map(describe_time, (*own.times[[0, -1]], spans.min(), spans.max()))
            )
        )
    tracks = []
    for count, (each_name, each) in enumerate(heard.items()):
        if progress:
            progress(count, len(heard))
        whole = partial(around, own, each.span, each.newest.origin, given)
        answer, path = listener.result(each_name), paths.get(each_name)
        tracks.append(each.audited(answer, len(heard), path, whole, scope.limits))
    settings["time_offset_s"] = offset
    if given:
        settings["origin"] = [given.latitude_deg, given.longitude_deg]
    files = [os.fspath(f) for f in (own_track, published) if isinstance(f, str | os.PathLike)]
    source = os.fspath(published) if isinstance(published, str | os.PathLike) else "-"
    return PublishedAudit(str(name), tracks, without_none(settings), files, (source,))


def _listen(
    listener: Eavesdropper,
    scope: Scope,
    reports: Iterable[Report],
    track: str | None,
    origin: Origin | None,
    settings: _Settings,
) -> dict[str, Recording]:
    heard: dict[str, Recording] = {}
    names, room, policy = set(), Room(), policy_of(settings.policy, settings.seed)
    for report in reports:
        if not isinstance(report, Report):
            raise InputError(f"found {quoted(report)} among the reports; expected a tracker.Report")
        names.add(report.track)
        scope.overhear(report)
        if track not in (None, report.track):
            continue
        if origin and not report.origin:
            report = replace(report, origin=origin)
        if (message := policy(report)) is None:
            continue
        listener.add(as_heard(message))
        blank = Recording(settings.eavesdropper, report)
        heard.setdefault(report.track, blank).add(report, message, room)
    if not names:
        raise InputError("there are no reports; expected one or more")
    if not heard and (track is None or track in names):
        raise InputError(f"the policy {settings.policy.name!r} withholds every report")
    if not heard:
        raise InputError(f"no report is of track {quoted(track)}; {suggestion(str(track), names)}")
    return heard
