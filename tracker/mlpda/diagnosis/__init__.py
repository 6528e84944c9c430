"""How far an ML-PDA report can be trusted, and why its fit is poor if it is.

`ml_pda` makes only the quick tests. All that costs more is here, and is done on request.
"""

from dataclasses import dataclass, replace

import numpy as np

from tracker.errors import InputError, quoted
from tracker.geometry import Array, bearing, length, wrap
from tracker.mlpda import CLUTTER_MISMATCH, POOR_FIT, with_duration
from tracker.mlpda.association import (
    Association,
    associate,
    counted_clutter,
    fitted_sensor,
    forgiving,
)
from tracker.mlpda.diagnosis import wording
from tracker.mlpda.diagnosis.causes import Cause, explain, is_hidden_by_convention, second_target
from tracker.mlpda.diagnosis.interval import profile
from tracker.mlpda.residuals import examine, white_noise
from tracker.mlpda.search.space import SearchBounds
from tracker.mlpda.search.target import TargetModel
from tracker.models.likelihood import alpha_of, predicted_bearings
from tracker.models.sensor import Sensor
from tracker.report import Report
from tracker.scans import Scans
from tracker.wording.display import Summarised, counted
from tracker.wording.units import metres

# Causes are looked for in no more scans than this, evenly chosen, which bounds the time taken.
_MOST_SCANS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class FitCheck(Summarised):
    """The result of `check_fit`. It tells of the platform and its sensor, so it is not to publish.

    The last four are None unless the report was accepted, and are widened if it has warnings.

    Attributes
    ----------
    findings : the warnings, their causes and what to do, in sentences
    causes : those that the data point to, the best first. If there are several, a second target
        aside, the bearings cannot tell them apart
    range_m, range_95_m : the range at the last scan, and the interval that holds it 95% of the time
    rms_error_m : of the first position and of the last
    region : (k, 2) the outline of the last position's 95% region, if the target goes straight
    """

    findings: tuple[str, ...]
    causes: tuple[Cause, ...]
    range_m: float | None = None
    range_95_m: tuple[float, float] | None = None
    rms_error_m: tuple[float, float] | None = None
    region: Array | None = None

    def _headline(self) -> str:
        findings = f"with {counted(len(self.findings), 'finding')}"
        if self.range_95_m is None:
            return findings
        low, high = map(metres, self.range_95_m)
        return f"{findings}: last range {metres(self.range_m)}, 95% from {low} to {high}"

    def _facts(self) -> dict[str, object]:
        errors = self.rms_error_m and "{} at first, {} at last".format(
            *map(metres, self.rms_error_m)
        )
        return {"RMS error": errors} | {f"finding {k}": f for k, f in enumerate(self.findings, 1)}


def check_fit(
    report: Report,
    scans: Scans,
    sensor: Sensor,
    *,
    bounds: SearchBounds | None = None,
    stationary: bool = False,
) -> FitCheck:
    """Explain a report's warnings and state its error. Give what `ml_pda` was given."""
    scans, model = with_duration(scans), TargetModel.of(bounds, stationary)
    has_same_span = np.allclose(report.times[[0, -1]], scans.times[[0, -1]], 0, 1e-4)
    if report.kind != "fim" or not has_same_span:
        raise InputError(f"the report {quoted(report.track)} is not ml_pda's on these scans")
    state, has_target = report.endpoints.ravel(), report.status != "no_target"
    association = associate(predicted_bearings(state, scans), scans, sensor)
    fitted = _as_found(association, model) if report.warnings else sensor
    findings, excess = [], 1.0
    named: list[Cause] = []
    open_causes: list[Cause] = []

    if POOR_FIT in report.warnings:
        tests = examine(association, model.gradients(state, scans))
        again = associate(association.predicted, scans, fitted)
        remaining = examine(again, model.gradients(state, scans))
        if tests.has_pattern or remaining.has_pattern or not has_target:
            excess = remaining.excess_variance
            noise = np.fmax(sensor.sigma, white_noise(again))
            clutter = counted_clutter(scans, sensor, again.is_filled.sum())
            judge = forgiving(sensor, noise, clutter)
            named, open_causes = _explained(state, scans, judge, model)
        findings.append(wording.poor_fit(tests, sensor, fitted))
    elif not has_target and len(scans.bearings) and is_hidden_by_convention(scans, sensor, model):
        named, _ = _explained(state, scans, sensor, model)
    findings += wording.causes(named, report.on_bound)
    second = second_target(association, model) if has_target else []
    if POOR_FIT in report.warnings and not named + second:
        findings.append(wording.no_cause(tests, sensor, fitted))
    if CLUTTER_MISMATCH in report.warnings:
        findings.append(wording.clutter_mismatch(association, has_target, fitted))
    findings += [wording.second_target(cause) for cause in second]

    if report.status == "unobservable" and not findings and _is_straight_pass(report, scans, model):
        findings.append(wording.IF_STILL)

    check = FitCheck(tuple(findings), (*named, *second))
    if not report.accepted:
        return check
    return _with_errors(check, report, association, fitted, excess, open_causes, model)


def _is_straight_pass(report: Report, scans: Scans, model: TargetModel) -> bool:
    """Whether the bearing draws aft as the platform goes, as that of a still source would."""
    if model.searches_places(scans):
        return False
    first, last = report.endpoints - scans.positions[[0, -1]]
    travel = scans.positions[-1] - scans.positions[0]
    turn = float(wrap(bearing(last) - bearing(first)))
    side = float(wrap(bearing(first) - bearing(travel)))
    return bool(length(travel) > 10 and turn * np.sign(side) > np.radians(10))


def _as_found(association: Association, model: TargetModel) -> Sensor:
    """The sensor that the track's own residuals imply, with no less noise than was stated."""
    scans, stated = association.scans, association.sensor
    sensor = forgiving(stated, clutter_per_deg=counted_clutter(scans, stated, len(scans)))
    for _ in range(4):
        sensor = fitted_sensor(association.predicted, scans, sensor, model.parameters)
    return replace(sensor, sigma_deg=max(sensor.sigma_deg, stated.sigma_deg))


def _sandwich(association: Association) -> float:
    """V / H: how many times more a sonar of cells errs than its likelihood's curvature says."""
    if association.sensor.cell is None:
        return 1.0
    slope_variance = float(association.innovations @ association.innovations)
    curvature = association.probabilities @ (1 - association.residuals**2) + slope_variance
    return max(slope_variance / max(float(curvature), slope_variance / 3, 1e-9), 1.0)


def _explained(
    state: Array, scans: Scans, sensor: Sensor, model: TargetModel
) -> tuple[list[Cause], list[Cause]]:
    if len(scans) <= _MOST_SCANS:
        return explain(state, scans, sensor, model)
    rows = np.linspace(0, len(scans) - 1, _MOST_SCANS).round().astype(int)
    kept = scans.with_bearings(
        np.where(np.isin(scans.scan_of_detection, rows), scans.bearings, np.nan)
    )
    thinned = replace(
        kept,
        times=scans.times[rows],
        positions=scans.positions[rows],
        offsets=np.append(kept.offsets[rows], kept.offsets[-1]),
        stations=None if scans.stations is None else scans.stations[rows],
    )
    named, open_causes = explain(state, thinned, sensor, model)
    nearest = np.abs(np.interp(np.arange(len(scans)), rows, np.arange(_MOST_SCANS))).round()
    return [replace(c, bearings=c.bearings[nearest.astype(int)]) for c in named], open_causes


def _with_errors(
    check: FitCheck,
    report: Report,
    association: Association,
    fitted: Sensor,
    excess_variance: float,
    open_causes: list[Cause],
    model: TargetModel,
) -> FitCheck:
    """After a warning, they allow for the sensor as it was found and for every cause left open."""
    scans, stated, ends = association.scans, association.sensor, report.endpoints
    inflation = _sandwich(association)
    interval, region = profile(ends.ravel(), scans, stated, model, inflation)
    squares = np.diag(report.converted("covariance", "endpoints").matrix).reshape(2, 2).sum(axis=1)
    if report.warnings:
        inflation = max(inflation, excess_variance)
        as_found, region = profile(ends.ravel(), scans, fitted, model, inflation)
        ranges = [*interval, *as_found]
        squares *= max(inflation * alpha_of(scans, stated) / alpha_of(scans, fitted), 1)
        for cause in open_causes:
            assert cause.range_95_m
            ranges += cause.range_95_m
            own = np.ptp(cause.range_95_m) / (2 * 1.96)
            squares = np.maximum(squares, length(cause.path[[0, -1]] - ends) ** 2 + own**2)
        interval = min(ranges), max(ranges)
    range_m, errors = float(length(ends[1] - scans.positions[-1])), tuple(np.sqrt(squares).tolist())
    return replace(check, range_m=range_m, range_95_m=interval, rms_error_m=errors, region=region)
