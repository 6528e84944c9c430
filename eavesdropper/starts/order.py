"""Which trackers to try on a track's reports, the likeliest first."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from eavesdropper.factors.batch.factor import frame_of
from eavesdropper.factors.batch.observation import observe
from eavesdropper.factors.filters.clock import timings
from eavesdropper.factors.filters.increments import (
    Increments,
    increments_of,
    lines_of,
)
from eavesdropper.factors.filters.kinds import Kind
from eavesdropper.factors.filters.updates import SYMMETRIC, Updates
from eavesdropper.factors.information import from_batches, from_updates
from eavesdropper.hints import Hints
from eavesdropper.memory import Memory
from eavesdropper.solve.search import Search
from eavesdropper.starts.batch.search import BatchSearch, DepartureSearch
from eavesdropper.starts.differencing import IncrementSearch, LineSearch
from eavesdropper.starts.information import InformationSearch
from eavesdropper.starts.replay.search import ReplaySearch
from tracker.errors import log
from tracker.geometry import Array
from tracker.models.measurement import Bearing
from tracker.models.transition import ConstantVelocity
from tracker.report import Report

# Fewer reports than this cannot test a tracker that has unknowns of its own.
_FEWEST_REPORTS = 6
# A batch estimate needs a manoeuvre, so one on under this share of the scans is a filter's.
_EARLY = 0.12
# Past this relative step, rounding is far the largest error in a covariance.
_COARSE = 1e-7
# In standard deviations. Rounding errors are bounded, so few reports of a batch solver reach this.
_PLAIN_ASYMMETRY = 4.0
# In radians.
_SHARP_LINES = 1e-9
_ROUNDINGS = np.random.default_rng(0).uniform(-0.5, 0.5, (64, 10))[:, SYMMETRIC]


def searches(
    memory: Memory, table: Callable[[], Updates], hints: Hints, was_batch: bool = False
) -> Iterator[Search]:
    """A later search is built only if the earlier ones leave doubt.

    `table` gives the reports as a filter's updates. `was_batch` says that some of them have
    already been shown to be a batch estimator's.
    """
    if not hints.are_for_bearings:
        yield from _of_any_sensor(memory, table(), hints)
        return
    kept, kind = memory.kept, hints.tracker_kind
    has_no_matrix = all(np.isnan(report.matrix).all() for report in kept)
    if kind == "batch" or (len(kept) < _FEWEST_REPORTS and not (kind or has_no_matrix)):
        yield from _batch(memory)
        return
    is_filter = bool(kind) or has_no_matrix or _has_process_noise(kept)
    if is_filter or (not was_batch and _is_sent_as_a_filter_sends(memory)):
        # An exact matrix with no sign of process noise or of rank one is a batch estimator's.
        is_likely = is_filter or not memory.worked_out(observe)[-1].is_exact
        for updates in timings(table()):
            increments = increments_of(updates)
            if is_likely := is_likely or bool(increments):
                yield from _recursive(updates, increments, hints)
        if is_likely:
            yield from () if is_filter else _batch(memory)
            return
    yield from _batch(memory)
    if kept[-1].kind == "covariance":
        replay = ReplaySearch(table(), hints)
        replay.is_last_resort = True
        yield replay


def _of_any_sensor(memory: Memory, updates: Updates, hints: Hints) -> Iterator[Search]:
    model, kind = hints.measurement or Bearing((1.0,)), hints.tracker_kind
    transition = hints.transition or ConstantVelocity()
    for gathered in from_updates(updates, transition, len(model.noise)) if kind != "batch" else ():
        yield InformationSearch(gathered, model, updates.frame)
    windows = from_batches(memory.worked_out(observe), transition) if kind != "ekf" else None
    yield InformationSearch(windows, model, frame_of(memory.kept, memory.kept[-1]))


def _recursive(updates: Updates, increments: Increments | None, hints: Hints) -> Iterator[Search]:
    """From the strongest claim on the filter to the weakest."""
    if updates.repeats:
        log.warning("a filter's track has several reports at one time; the surest is used")
    may_weigh = Kind(weighs=True).answers_to(hints.tracker_kind)
    if increments:
        yield (first := IncrementSearch(updates, increments, hints))
        may_weigh &= increments.bear_out(0.0) and not first.has_tried_lines
    lines = (increments or lines_of(updates)) if may_weigh else None
    replay = ReplaySearch(updates, hints)
    if not lines:
        yield replay
    elif increments or np.median(lines.deviations[:, 1]) < _SHARP_LINES:
        yield from (LineSearch(updates, lines, hints), replay)
    else:
        # Rounded lines say less than a replay does, but they take less for granted.
        replay.lines_follow = True
        yield from (replay, LineSearch(updates, lines, hints))


def _is_sent_as_a_filter_sends(memory: Memory) -> bool:
    """Whether the reports come after most scans, or from the first few scans on."""
    first, last = memory.kept[0], memory.kept[-1]
    is_consecutive = 2 * memory.heard > len(last.times) - len(first.times) > 0
    return first.kind == "covariance" and (
        is_consecutive or len(first.times) < _EARLY * len(last.times)
    )


def _batch(memory: Memory) -> Iterator[Search]:
    plain = BatchSearch(memory.worked_out(observe))
    yield plain
    if plain.misses:
        yield DepartureSearch(plain)


def _has_process_noise(reports: Sequence[Report]) -> bool:
    """Whether a FIM breaks the paper's Lemma 2, which every sum over bearings obeys.

    In either frame, the information between the two halves of a state is a symmetric block.
    """
    broken = []
    for report in reports[len(reports) // 2 :: max(len(reports) // 6, 1)]:
        report, rounding = report.as_rounded()
        diagonal = np.diag(report.matrix)
        if np.isnan(report.matrix).any() or not (diagonal > 0).all():
            continue
        scale = np.sqrt(np.outer(diagonal, diagonal))
        matrix, errors = report.matrix / scale, rounding.matrix / scale + 1e-12
        if report.kind == "covariance":
            if errors.max() > _COARSE:
                broken.append(_asymmetry(report.matrix, rounding.matrix) > _PLAIN_ASYMMETRY)
                continue
            if np.linalg.eigvalsh(matrix)[0] < 3 * errors.max():
                continue
            matrix, scale = np.linalg.inv(matrix), 1 / scale
            errors = np.abs(matrix) @ errors @ np.abs(matrix)
        matrix, errors = matrix * scale, errors * scale
        broken.append(abs(matrix[0, 3] - matrix[1, 2]) > 2 * (errors[0, 3] + errors[1, 2]))
    return 2 * sum(broken) > len(broken)


def _asymmetry(covariance: Array, steps: Array) -> float:
    """How far a rounded covariance is from Lemma 2, in standard deviations of its rounding.

    Minors stand for the inverse's two entries, since rounding may have left no useful inverse.
    """

    def difference(C: Array) -> Array:
        return np.linalg.det(C[:, 1:, :3]) - np.linalg.det(C[:, [0, 2, 3]][:, :, [0, 1, 3]])

    spread = difference(covariance + _ROUNDINGS * steps).std()
    return float(abs(difference(covariance[None])[0]) / spread)
