"""Results in words, for terminals, figures and pages alike."""

from collections.abc import Iterable

import numpy as np

from eavesdropper import Identification
from tracker import Report, SearchBounds
from tracker.geometry.projection import Origin
from tracker.wording.units import KNOT, metres

_MODELS = {
    "stationary": "standing still",
    "constant_turn": "a constant turn",
    "free_path": "a free path",
}
_WARNINGS = {
    "poor_fit": "the residuals reject the model",
    "clutter_mismatch": "the scans hold more or fewer bearings than the sensor implies",
}
_LIMITS = {
    "min_range_m": "the range is at the search's lower limit",
    "max_range_m": "the range is at the search's upper limit",
    "max_speed_m_s": "the speed is at the search's limit",
}


def clipped(text: str, longest: int = 120) -> str:
    return text if len(text) <= longest else text[: longest - 1] + "…"


def motion(course_deg: float, speed_m_s: float) -> str:
    return f"{course_deg:.1f}°, {speed_m_s:,.2f} m/s ({speed_m_s / KNOT:,.1f} knots)"


def answer_notes(answer: Identification) -> list[str]:
    """What an answer inferred of the tracker, and what it assumes."""
    notes = []
    if answer.tracker_model:
        notes.append(
            f"The tracker, as inferred from the reports: {answer.tracker_model.describe()}."
        )
    if answer.assumes:
        notes.append(f"The answer assumes: {'; '.join(answer.assumes)}.")
    return notes


def origin_name(origin: Origin | None, owner: str) -> str:
    """Where a map's east 0, north 0 is: a place on the Earth, or else the `owner`'s own origin."""
    if origin is None:
        return f"{owner} origin"
    latitude, longitude = origin.latitude_deg, origin.longitude_deg
    return f"{abs(latitude):.7g}°{'NS'[latitude < 0]} {abs(longitude):.7g}°{'EW'[longitude < 0]}"


def map_axes(origin: str) -> tuple[str, str]:
    return f"east of {origin} (km)", f"north of {origin} (km)"


def headline(answer: Identification, error: float | None = None) -> str:
    """An answer in one line, with its true error where that is known."""
    if answer.verdict != "identified":
        guess = "" if error is None else f"; the best guess is {metres(error)} off (RSPE)"
        return answer.verdict.replace("_", " ") + guess
    model = _MODELS.get(str(answer.model), str(answer.model).replace("_", " "))
    words = f"identified as {model}, 95% radius {metres(answer.error_95_m)}"
    if answer.shift_per_percent_m is not None:
        shift = metres(answer.shift_per_percent_m)
        words += f" if both legs have one speed (a 1% difference would move the track by {shift})"
    if error is not None:
        is_outside = answer.error_95_m is not None and error > answer.error_95_m
        words += f"; true error (RSPE) {metres(error)}{', outside that radius' * is_outside}"
    return words


def listed(clauses: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *most, last = list(clauses) or [""]
    return f"{', '.join(most)} and {last}" if most else last


def warnings_of(report: Report) -> str:
    return "; ".join(
        f"{_WARNINGS[name]} ({name})" if name in _WARNINGS else name for name in report.warnings
    )


def search_limits(report: Report, bounds: SearchBounds | None) -> str:
    """Which limits of the search an accepted estimate sits on, with their values if known."""
    if not report.on_bound or report.accepted is False:
        return ""
    clauses = []
    for name in report.on_bound:
        value = getattr(bounds, name, None)
        amount = value and (f"{value:g} m/s" if name.endswith("_m_s") else metres(value))
        clauses.append(_LIMITS.get(name, f"{name} is reached") + f" of {amount}" * bool(amount))
    return f"{listed(clauses)}, so the estimate is doubtful"


def range_interval(ends: tuple[float, float], bounds: SearchBounds) -> str:
    """A 95% interval of range. An end that the search set says nothing of the target."""
    low, high = (
        metres(end) + " (the search's limit)" * bool(np.isclose(end, limit, rtol=0.01))
        for end, limit in zip(ends, (bounds.min_range_m, bounds.max_range_m), strict=True)
    )
    return f"95% from {low} to {high}"
