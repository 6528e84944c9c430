"""The link: what is sent of a report, whether it is overheard, and when."""

from dataclasses import replace

import numpy as np

from sim.settings.scenario import Channel
from tracker import InputError, Report
from tracker.errors import log
from tracker.report.precision import round_to_digits


def encode(report: Report, channel: Channel, random: np.random.Generator) -> Report:
    """A report in the channel's form and precision, with NaN for each entry lost or withheld."""
    try:
        report = report.converted(channel.matrix or report.kind, channel.frame or report.frame)
    except InputError:
        log.warning("a matrix is incomplete or singular, so it is sent in the tracker's own form")
    matrix, state = report.matrix, report.state
    if channel.float32:
        matrix, state = (values.astype(np.float32).astype(float) for values in (matrix, state))
    if channel.digits:
        matrix = round_to_digits(matrix, channel.digits)
    if channel.state_digits:
        state = round_to_digits(state, channel.state_digits)
    # Only one triangle of a symmetric matrix is sent, so a loss takes both copies of an entry.
    lost = np.triu(random.random((4, 4)) < channel.entry_loss)
    lost |= lost.T
    if channel.part == "diagonal":
        lost |= ~np.eye(4, dtype=bool)
    elif channel.part == "position":
        is_last_position = (np.arange(4) < 2) == (report.frame == "position_velocity")
        lost |= ~np.outer(is_last_position, is_last_position)

    def declared(digits: int | None) -> int | None:
        finer_than_kept = channel.float32 and (digits or 0) > 6
        return digits if channel.declare_digits and not finer_than_kept else None

    return replace(
        report,
        state=state,
        matrix=np.where(lost, np.nan, matrix),
        digits=declared(channel.digits),
        state_digits=declared(channel.state_digits),
        threshold=None,
        status=None,
        reason=None,
    )


def transmit(
    report: Report, channel: Channel, random: np.random.Generator
) -> tuple[float, str] | None:
    """The delay and the text that the eavesdropper receives, or None if it hears nothing."""
    luck, lateness = random.random(2)
    if luck >= channel.intercept_probability:
        return None
    delay = channel.latency_s + channel.jitter_s * lateness
    return delay, encode(report, channel, random).to_json()
