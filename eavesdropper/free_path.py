"""A smooth path of no fixed form, for platforms that sail as ships do.

The platform's velocity is taken to be a random walk whose intensity is learnt from the reports.
The prior is on the relative track d, so it has no opinion on the scale s: only parallax sets that.
"""

from dataclasses import replace

import numpy as np

from eavesdropper.evidence import Evidence
from eavesdropper.fitting import Fit, minimise
from eavesdropper.models import FreePath, pack, resample, unpack
from tracker.geometry import Array

_MOST_KNOTS = 67
# The last slack stands for all that a path with so few knots cannot draw.
_SLACKS = (0.1, 0.03, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
_LOOSEST_ANSWER = 3e-3


def path_knots(evidence: Evidence, most: int = _MOST_KNOTS) -> Array:
    """Knots on evenly chosen scans."""
    scans = evidence.scan_fractions
    count = min(most, len(scans))
    return scans[(2 * np.arange(count) * (len(scans) - 1) + count - 1) // (2 * count - 2)]


def fit_free_path(start: Fit) -> tuple[Fit, bool]:
    """The smoothest path that a rough fit leads to, and whether it explains the reports."""
    evidence = start.evidence
    model = FreePath(path_knots(evidence))
    values = np.append(resample(start.layout, model.knots)[model.free], start.extras)
    size = np.abs(values[: 2 * len(model.knots)]).mean()
    fit = Fit(evidence, model, values, _SLACKS[0], model.roughness / size)
    for heeded in _widening_windows(evidence):
        fit = minimise(replace(fit, heeded=heeded), 10, 0.3)
    fit = replace(fit, heeded=None)
    best = None
    for slack in _SLACKS:
        fit = replace(fit, slack=slack)
        for _ in range(2):
            fit = minimise(fit, 25, 0.1, 1e-3 * slack)
            if not np.isfinite(fit.chi_square):
                return best or fit, False
            fit = _with_learnt_roughness(fit)
        if not (fit.within_limit and _is_sailable(fit)):
            break
        best = fit
        if slack < evidence.negligible_slack:
            break
    if best is None:
        return fit, False
    return best, best.slack <= max(_LOOSEST_ANSWER, evidence.negligible_slack)


def mirrored(path: Fit) -> Fit:
    """The path with its wiggles in bearing reversed.

    A FIM holds the bearings' trend and bend with their signs, but finer detail only as a square.
    So a fit can settle on the mirror image of that detail.
    """
    knots, d, s = unpack(path.layout)
    angle = np.unwrap(np.angle(d))
    detail = angle - np.polyval(np.polyfit(knots, angle, 2), knots)
    layout = pack(knots, d * np.exp(-2j * detail), s)
    return replace(path, values=np.append(layout[len(knots) :], path.extras))


def _widening_windows(evidence: Evidence) -> list[Array]:
    """Weights that take in a sliding stream's reports outward from the anchor, a few at a time."""
    opening, closing = evidence.windows[evidence.anchor]
    beyond = np.maximum(opening - evidence.windows[:, 0], evidence.windows[:, 1] - closing)
    rings = np.ceil(np.maximum(beyond, 0) / (0.2 * (closing - opening)))
    return [(rings <= ring).astype(float) for ring in np.unique(rings)[:-1]]


def _with_learnt_roughness(fit: Fit) -> Fit:
    """One step of MacKay's evidence update for the prior's width."""
    assert fit.prior is not None
    left_to_prior = ((fit.prior @ fit.covariance_root[: fit.unknowns]) ** 2).sum()
    measured = max(len(fit.prior) - left_to_prior, 1.0)
    widening = np.sqrt(((fit.prior @ fit.parameters) ** 2).sum() / measured)
    return replace(fit, prior=fit.prior / np.clip(np.nan_to_num(widening, nan=1), 0.2, 3))


def _is_sailable(fit: Fit) -> bool:
    """False for a path that zigzags from knot to knot, as one does to mimic a foreign matrix."""
    knots = fit.layout[: len(fit.layout) // 3]
    velocity = np.diff(fit.platform(knots)) / np.diff(knots)
    return bool(np.abs(np.diff(velocity)).mean() < 0.5 * np.abs(velocity).mean())
