"""The pictures of one run."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from eavesdropper import Identification
from sim.auditing.outcome import Outcome
from sim.outputs.plots.fonts import literal
from sim.outputs.plots.records import bearings_figure, errors_figure, residuals_figure
from sim.outputs.plots.style import as_png, save_figure
from sim.outputs.plots.tracks import Scene, tracks_figure
from sim.outputs.summaries import explained, grid_of, run_headline
from sim.outputs.wording import headline
from sim.sampling import sample
from tracker import Report
from tracker.files.reports import parse_report
from tracker.files.text import replacing
from tracker.geometry import Array

_MOST_FRAMES = 60


def run_figure(run: Outcome, name: str | None = None) -> Figure:
    """The true tracks against the last estimate and the last answer."""
    report = next(reversed(run.published or run.reports), None)
    title = f"{literal(name or run.name, 70)}: {run_headline(run)}"
    return _maps(run, title, run.identification, report)


def _maps(
    run: Outcome,
    title: str,
    answer: Identification,
    report: Report | None,
    frames: list[Array] | None = None,
) -> Figure:
    estimate = "estimated target"
    if run.published and run._link.policy.is_random:
        estimate = "target as published"
    elif run._track_truth()["heard_false_track"] and frames is None:
        estimate = "false target track"
    answer, truth = explained(run, answer), (run.scans.waypoints, run.true_target)
    return tracks_figure(Scene(answer, report, *truth, title, frames, grid_of(run), estimate))


FIGURES: dict[str, Callable[[Outcome], Figure]] = {
    "tracks": run_figure,
    "bearings": bearings_figure,
    "errors": errors_figure,
    "residuals": residuals_figure,
}


def save_pictures(run: Outcome, folder: Path, animate: bool) -> None:
    for kind in ("tracks", "bearings", "errors"):
        save_figure(FIGURES[kind](run), folder / f"{kind}.png")
    if animate:
        frames = [
            Image.open(io.BytesIO(as_png(figure, dpi=80))).convert("RGB") for figure in _frames(run)
        ]
        holds = [700] * (len(frames) - 1) + [2500]
        with replacing(folder / "closing-in.gif") as scratch:
            frames[0].save(scratch, save_all=True, append_images=frames[1:], duration=holds, loop=0)


def _frames(run: Outcome) -> Iterator[Figure]:
    """A figure for each answer, all on the same axes."""
    if not run.intercepts:
        yield run_figure(run)
        return
    own = run.scans.positions
    last = parse_report(run.intercepts[-1].message)
    scene = np.vstack(
        [own, last.endpoints, own if run.true_target is None else run.true_target[:, 1:]]
    )
    frames = [points + 0.25 * (points - points.mean(axis=0)) for points in (scene, own)]
    solved = [k for k, intercept in enumerate(run.intercepts) if intercept.solved]
    for k in sample(solved, _MOST_FRAMES):
        intercept = run.intercepts[k]
        answer, since = intercept.identification, intercept.time - run.scans.times[0]
        title = f"Intercept {k + 1} at {since:.0f} s: {headline(answer, run.error_of(answer))}"
        title += f" [policy: {run._link.policy.label}]" * (run.sent is not None)
        yield _maps(run, title, answer, parse_report(intercept.message), frames)
