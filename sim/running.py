"""One end-to-end run, from a scenario or from a user's own scans."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from sim.auditing.outcome import Outcome
from sim.chain.exchange import Exchange, Progress, Ration, report_times
from sim.chain.trackers import OwnTracker, name_of
from sim.outputs.frames import RUN_TABLES
from sim.outputs.run_files import write_messages, write_run
from sim.outputs.summaries import run_facts, run_headline
from sim.settings.plain import plain_changes, require_among, without_none
from sim.settings.scenario import Link, Scenario, load_scenario
from sim.settings.sources import Source, label_of
from sim.settings.tables import assigned, validated
from sim.world.sonar import listen
from sim.world.truth import World, build_world
from tracker import (
    InputError,
    MeasurementModel,
    Scans,
    Sensor,
    TransitionModel,
    estimate_sensor,
    read_scans,
)
from tracker.errors import log, quoted
from tracker.files.text import PathLike, located
from tracker.scans import check_window
from tracker.wording.display import Summarised, named

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame

_AUDIT_REPORTS = 11


class Run(Summarised, Outcome):
    """The result of `run`, `audit` or `replay`.

    Attributes
    ----------
    scans, sensor : all that the sonar gave, with the platform's true positions, and its model
    reports : the tracker's output on each window, accepted or not, unless it returned None
    intercepts : each message overheard, with the eavesdropper's answer at that time
    true_target : (k, 3) waypoints, or None where the truth is not known
    settings : the scenario, or an audit's settings, as a dict
    """

    @overload
    def plot(self, kind: str = ..., *, ax: None = None) -> "Figure": ...

    @overload
    def plot(self, kind: str = ..., *, ax: "Axes") -> "Axes": ...

    def plot(self, kind: str = "tracks", *, ax: "Axes | None" = None) -> "Figure | Axes":
        """A Matplotlib figure of the "tracks", "bearings", "errors" or "residuals".

        Given your own axes as `ax`, it draws there in your style, and returns them. The "tracks"
        are then the true and the identified platform alone.
        """
        from sim.outputs.plots.own_axes import draw_on
        from sim.outputs.plots.pictures import FIGURES

        if require_among("kind", kind, FIGURES) == "residuals" and not self.reports:
            raise InputError("the tracker made no report, so there are no residuals to draw")
        return FIGURES[kind](self) if ax is None else draw_on(ax, self, kind)

    def to_frame(self, rows: str = "intercepts") -> "DataFrame":
        """A pandas table of the "intercepts", "reports", "tracks" or "policies".

        docs/python.md lists the columns.
        """
        return RUN_TABLES[require_among("rows", rows, RUN_TABLES)](self)

    def save(self, folder: PathLike, *, animate: bool = False) -> None:
        """Write the scans, the intercepts, each answer, the summary, pictures and `run.html`."""
        write_run(self, Path(folder), animate)

    def save_messages(self, folder: PathLike) -> None:
        """Write only the intercepts, each answer and the summary."""
        write_messages(self, Path(folder))

    def _headline(self) -> str:
        return f"{named(self.name)}: {run_headline(self)}"

    def _facts(self) -> dict[str, object]:
        return run_facts(self)


def run(
    scenario: Scenario | Source,
    *,
    seed: int | None = None,
    changes: Mapping[str, Any] | None = None,
    tracker: OwnTracker | None = None,
    measurement: MeasurementModel | None = None,
    transition: TransitionModel | None = None,
    progress: Progress | None = None,
) -> Run:
    """Simulate a scenario: a bundled name, a TOML file, a dict or a loaded one.

    Parameters
    ----------
    seed : replaces the scenario's own; the same seed gives the same run
    changes : dotted keys to set, such as ``{"sonar.pd": 0.7}``
    tracker : replaces the scenario's. ``tracker(scans, sensor)`` is called on each window, and
        returns a `Report`, or None to publish nothing. A class is first called with no arguments.
    measurement : what the sensor measures, with the bearing first. Its noise replaces the sonar's.
    transition : how the target moves from its start, and how a filter expects it to. The
        eavesdropper is told the equations of both models, but not their noise.
    progress : called with the number of windows tracked so far and the number in all. The
        eavesdropper answers between these calls, as the messages arrive.
    """
    changes = plain_changes(changes) | ({} if seed is None else {"seed": seed})
    source = scenario.name if isinstance(scenario, Scenario) else label_of(scenario, "scenarios")
    scenario = load_scenario(scenario, changes)
    played = simulate(scenario, source, tracker, progress, None, measurement, transition)
    return replace(played, changes=changes)


def simulate(
    scenario: Scenario,
    source: str,
    tracker: OwnTracker | None,
    progress: Progress | None = None,
    ration: Ration | None = None,
    measurement: MeasurementModel | None = None,
    transition: TransitionModel | None = None,
) -> Run:
    """The run of a loaded scenario. `source` is what an error calls it."""
    with located(source):
        world, scans, sensor = sensed(scenario, measurement, transition)
    exchange = Exchange(scenario.name, scenario, scans, sensor, tracker, ration, transition)
    played = _play(exchange, scenario.table() | {"seed": scenario.seed}, progress)
    return replace(played, true_target=world.target)


def sensed(
    scenario: Scenario,
    measurement: MeasurementModel | None = None,
    transition: TransitionModel | None = None,
) -> tuple[World, Scans, Sensor]:
    """A scenario's truth, and all that its sonar hears of it."""
    world, sensor = build_world(scenario, transition), scenario.sonar.sensor()
    if measurement is not None:
        sensor = sensor.measuring(measurement)
    # A bad schedule is refused before the scans are made.
    report_times(world.times, scenario.tracker)
    return world, listen(world, sensor, scenario.seed, scenario.sonar.amplitudes), sensor


def audit(
    scans: Scans | PathLike,
    sensor: Sensor | None = None,
    *,
    name: str = "audit",
    changes: Mapping[str, Any] | None = None,
    tracker: OwnTracker | None = None,
    progress: Progress | None = None,
) -> Run:
    """Play real scans through the tracker and a channel, to see what publishing would give away.

    By default the tracker sends 11 exact reports over the second half of the scans. `changes` sets
    `seed` and any key of a scenario's tracker, policy, channel and eavesdropper tables. `tracker`
    is as for `run`. With no `sensor`, `tracker.estimate_sensor` works one out. A file in place of
    `scans` is read by `tracker.read_scans`.
    """
    if isinstance(scans, str | os.PathLike):
        scans = read_scans(scans)
    if not isinstance(scans, Scans):
        raise InputError(f"scans is {quoted(scans)}; expected tracker.Scans, or a file of them")
    if scans.stations is not None:
        raise InputError("the scans are from fixed stations; expected one platform to audit")
    check_window(scans, 0.01)
    changes = plain_changes(changes)
    half = float(scans.times[-1] - scans.times[0]) / 2
    count = changes.get("tracker.reports", _AUDIT_REPORTS)
    gaps = max(count - 1, 1) if isinstance(count, int) else 1
    schedule = {"first_report_s": half, "report_period_s": max(half / gaps, 1e-3)}
    if "tracker.reports" in changes:
        del schedule["first_report_s"]
    table = assigned({"seed": 0, "tracker": schedule}, changes)
    link = validated(Link, table)
    if (windows := len(report_times(scans.times, link.tracker))) < (link.tracker.reports or 0):
        log.warning("the scans leave room for only %d of the reports asked for", windows)
    sensor = sensor or estimate_sensor(scans, bounds=link.tracker.bounds())
    exchange = Exchange(str(name), link, scans, sensor, tracker)
    return _play(exchange, without_none(table), progress)


def _play(chain: Exchange, settings: dict[str, Any], progress: Progress | None) -> Run:
    chain.play(progress)
    made = chain.sensor, chain.scans, chain.reports, chain.intercepts
    own_name = None if chain.own is None else name_of(chain.own)
    sent = None if chain.link.policy.name == "none" else chain.sent
    return Run(chain.name, settings, *made, None, tuple(chain.silent), own_name, sent)
