"""The rows in which `identify` prints an answer. It loads nothing of the simulation."""

import numpy as np

from eavesdropper import Identification
from sim.sampling import evenly_chosen

_MOST_WAYPOINTS, _MOST_LINES = 9, 3


def answer_facts(answer: Identification) -> dict[str, object]:
    """All that `identify` prints below its headline."""
    facts: dict[str, object] = {
        "reason": answer.reason,
        "reports": f"{answer.reports:,} heard, {answer.reports_used:,} used",
        **_track_rows(answer),
        "tracker": answer.tracker_model and answer.tracker_model.describe(),
    }
    if answer.lines_of_sight is not None and len(answer.lines_of_sight):
        facts["lines of sight"] = "the reports point to the platform along these lines"
        for k in evenly_chosen(len(answer.lines_of_sight), _MOST_LINES):
            time, east, north, angle = answer.lines_of_sight[k]
            place = f"{east:z.0f} m east, {north:z.0f} m north"
            both = f"{angle:.1f} or {angle + 180:.1f} degrees"
            facts[f"line at {time:.1f} s"] = f"{both} from {place}"
    others = len(answer.alternatives) + len(answer.family)
    return facts | {
        "misfit": answer.misfit is not None
        and f"{answer.misfit:.2g} (the fit's relative error in the reports; 0 is exact)",
        "other tracks": others and f"{others} listed by --json",
        "assumes": "; ".join(answer.assumes),
    }


def _track_rows(answer: Identification) -> dict[str, object]:
    if answer.waypoints is None:
        return {}
    record, rows = answer.to_dict(), dict[str, object]()
    if answer.verdict != "identified":
        rows["best guess"] = "the track below is not identified, and may be far from the true one"
    for k in evenly_chosen(len(answer.waypoints), _MOST_WAYPOINTS):
        time, east, north = answer.waypoints[k]
        place = f"{east:z.1f} m east, {north:z.1f} m north"
        if "waypoints_lat_lon" in record:
            place += " (latitude {1:.5f}, longitude {2:.5f})".format(
                *record["waypoints_lat_lon"][k]
            )
        rows[f"at {time:.1f} s"] = place
    speeds, courses = record["speeds_m_s"], [f"{each:.1f}" for each in record["courses_deg"]]
    is_curved = len(courses) < len(answer.waypoints) - 1
    is_steady = not is_curved and np.ptp(speeds) < 0.005
    rows["speed"] = f"{record['speed_m_s']:.2f} m/s{' on average' * (not is_steady)}"
    if answer.model != "stationary":
        form = "{} degrees at first and {} at last" if is_curved else None
        rows["courses"] = form.format(*courses) if form else f"{', '.join(courses)} degrees"
    if answer.alpha is not None and answer.verdict == "identified":
        rows["alpha"] = f"{answer.alpha:.6g} rad^-2 (the information in one bearing)"
    return rows
