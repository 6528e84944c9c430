"""One report as evidence: the numbers that were sent, and how far each can be trusted."""

from dataclasses import dataclass

import numpy as np

from eavesdropper.factors.batch.moments import COLUMNS, FIM_BASIS, ROWS
from tracker.geometry import Array, from_endpoints, length, to_endpoints
from tracker.models.fisher import SINGULAR_CONDITION, is_singular, symmetric_inverse
from tracker.report import Report
from tracker.report.precision import shows_rounding

_EPSILON = float(np.finfo(float).eps)
# A singular matrix is weighted as if its thinnest direction were this share of its widest, which
# is about the share in a poorly observed geometry.
_SINGULAR_FLOOR = 1e-6
_UNIFORM_DEVIATION = 1 / np.sqrt(12)
# A FIM's entries (0, 3) and (1, 2) are the same number (the paper's Lemma 2).
_TWINS = [3, 5]


@dataclass(frozen=True, eq=False)
class Observation:
    """What one report says. Entries are the matrix's upper triangle, row by row."""

    report: Report
    is_covariance: bool
    frame: Array  # (4, 4) from the frame of `entries` to the two end positions
    entries: Array  # (10,) NaN where lost
    deviations: Array  # (10,) standard deviation of each entry's rounding
    root: Array  # (4, 4) square root of a positive definite matrix near the one sent
    noise_floor: float  # arithmetic noise, as a fraction of the matrix in every direction
    quantisation: float  # relative quantisation error, in the matrix's thinnest direction
    is_exact: bool
    is_singular: bool
    state_deviations: Array  # (4, 4) from unit rounding errors to the two end positions
    state_looks_chosen: bool  # round numbers beside a full-precision matrix

    @property
    def basis(self) -> Array:
        """`FIM_BASIS` in the frame of `entries`."""
        return self.frame.T @ FIM_BASIS @ self.frame

    @property
    def independent_entries(self) -> int:
        kept = ~np.isnan(self.entries)
        return int(kept.sum() - (not self.is_covariance and kept[_TWINS].all()))

    @property
    def is_complete(self) -> bool:
        return not np.isnan(self.entries).any()

    def repaired(self) -> tuple[Array, Array]:
        """A FIM and covariance for the end positions. They guide starts; no fit uses them."""
        root = self.root if self.is_covariance else np.linalg.inv(self.root).T
        root = self.frame @ root
        inverse = np.linalg.inv(root)
        return inverse.T @ inverse, root @ root.T


def observe(report: Report) -> Observation:
    """Work out a report's precision from its `digits` or, failing that, from its numbers."""
    report, rounding = report.as_rounded()
    sent = np.where(np.isnan(report.matrix), report.matrix.T, report.matrix)
    sent = (sent + sent.T) / 2
    steps = np.where(np.isnan(report.matrix), rounding.matrix.T, rounding.matrix)
    is_exact = not shows_rounding(sent, steps)
    frame, is_covariance = to_endpoints(report.frame, report.duration), report.kind == "covariance"
    state_deviations, state_looks_chosen = _state_precision(report, frame, rounding.state)
    if not is_covariance:
        sent[0, 3] = sent[3, 0] = sent[1, 2] if np.isnan(sent[0, 3]) else sent[0, 3]
        sent[1, 2] = sent[2, 1] = sent[0, 3] if np.isnan(sent[1, 2]) else sent[1, 2]
        steps[[0, 1], [3, 2]] = steps[[0, 1], [3, 2]].max()
    is_complete = not np.isnan(sent).any()
    if is_exact and is_complete and not (is_covariance and is_singular(sent)):
        # Nothing is lost by converting an exact matrix, and the fit is nearer linear in this form.
        back = from_endpoints(report.frame, report.duration)
        sent = symmetric_inverse(frame @ sent @ frame.T) if is_covariance else back.T @ sent @ back
        frame, is_covariance = np.eye(4), False
    deviations = np.zeros((4, 4)) if is_exact else steps * _UNIFORM_DEVIATION

    # Entries in one frame share their units only after the velocity is scaled by the duration.
    axes = np.abs(frame).max(axis=0) ** (-1 if is_covariance else 1)
    root, condition, quantisation = _definite_root(sent, deviations, axes)
    singular = is_exact and is_complete and condition >= SINGULAR_CONDITION
    entries, entry_deviations = sent[ROWS, COLUMNS], deviations[ROWS, COLUMNS]
    if not is_covariance:
        entry_deviations[_TWINS] *= np.sqrt(2)
    return Observation(
        report,
        is_covariance,
        frame,
        entries,
        entry_deviations,
        root,
        _noise_floor(report, _SINGULAR_FLOOR**-1 if singular else condition, is_complete),
        quantisation,
        is_exact,
        singular,
        state_deviations,
        state_looks_chosen,
    )


def _definite_root(sent: Array, deviations: Array, axes: Array) -> tuple[Array, float, float]:
    """A root of the matrix with doubtful eigenvalues raised, its condition and quantisation."""
    known = ~np.isnan(sent)
    diagonal = np.abs(np.diag(sent)) + np.diag(deviations)
    usable = diagonal > 0
    if known.all() and not deviations.any():
        scale = axes * np.sqrt((diagonal / axes**2).max() or 1.0)
    else:
        typical = np.mean((diagonal / axes**2)[usable]) if usable.any() else 1.0
        scale = np.sqrt(np.where(usable, diagonal, typical * axes**2))
    outer = np.outer(scale, scale)
    values, vectors = np.linalg.eigh(np.where(known, sent / outer, np.eye(4)))
    rounding = float(np.sqrt(np.mean(np.where(known, deviations / outer, 0) ** 2)))
    floor = max(rounding, 0.0 if known.all() else 0.05)
    least = max(values[0], floor, 1e-30)
    condition = float(max(values[-1], least) / least) if values[-1] > 0 else np.inf
    if condition >= SINGULAR_CONDITION:
        floor = _SINGULAR_FLOOR
    root = scale[:, None] * vectors * np.sqrt(np.maximum(np.abs(values), floor))
    return root, condition, rounding / least if known.all() else np.inf


def _noise_floor(report: Report, condition: float, is_complete: bool) -> float:
    """How far the sender's double precision, and ours, can move the matrix."""
    if not is_complete:
        return 1e-9
    # Times and coordinates far from zero carry coarser last digits into the relative track.
    far = max(
        np.abs(report.times[[0, -1]]).max() / report.duration,
        length(report.endpoints).max() / 1e4,
        1,
    )
    condition = min(condition, SINGULAR_CONDITION)
    return float(_EPSILON * (100 + 4 * condition + far * np.sqrt(condition)))


def _state_precision(report: Report, frame: Array, steps: Array) -> tuple[Array, bool]:
    # A state's last digit or two come and go in a change of frame.
    if not shows_rounding(report.state, steps / 30):
        return np.zeros((4, 4)), False
    return frame * steps * _UNIFORM_DEVIATION, report.has_chosen_state
