"""The few lines in which a terminal, a notebook or a page sums up a result."""

from dataclasses import replace

import numpy as np

from eavesdropper import Identification
from sim.auditing.comparison import Comparison
from sim.auditing.link import policy_effect
from sim.auditing.outcome import Outcome
from sim.auditing.scoring import position_error, radius_holds
from sim.auditing.tracks import AuditedTrack
from sim.outputs.wording import headline, listed, search_limits, warnings_of
from tracker.geometry import length, path_positions
from tracker.wording.display import counted
from tracker.wording.units import metres

# The Cramer-Rao bound is that of a straight target. This much wander, in m, is taken for none.
_STRAIGHT_M = 1.0


def run_facts(run: Outcome) -> dict[str, object]:
    answer, effect = run.identification, policy_effect(run._link)
    return {
        "conclusion": run.true_target is None and run.finding,
        "sonar": _sonar(run),
        **tracker_facts(run),
        "reports": _reports(run),
        "policy": effect and f"{run._link.policy.name}: {effect}",
        "cost of policy": policy_cost(run),
        "channel": listed(run._channel_effects.values()),
        "eavesdropper": _hints(run),
        "platform": headline(answer, run.rspe_m),
        "reason": run_reason(run, answer),
        "inferred tracker": answer.tracker_model and answer.tracker_model.describe(),
        "assumes": "; ".join(answer.assumes),
    }


def run_headline(run: Outcome) -> str:
    """A run's last answer in one line, with what degraded the messages."""
    tags = ", ".join(link_tags(run))
    return headline(run.identification, run.rspe_m) + f" [{tags}]" * bool(tags)


def link_tags(run: Outcome) -> list[str]:
    """A few words for each thing that kept the tracker's reports from the eavesdropper."""
    if not run.accepted_reports:
        return ["nothing published"]
    policy = run._link.policy
    return [f"policy: {policy.label}"] * (policy.name != "none") + list(run._channel_effects)


def link_notes(run: Outcome) -> list[str]:
    """What the policy and the channel did, in sentences."""
    policy, channel = policy_effect(run._link), listed(run._channel_effects.values())
    return [
        *[f"The policy “{run._link.policy.name}” {policy}."] * bool(policy),
        *[f"The channel {channel}."] * bool(channel),
    ]


def grid_of(run: Outcome) -> str:
    """Whose grid a run's metres are on."""
    return "the log's" if run.true_target is None else "the scenario's"


def explained(run: Outcome, answer: Identification) -> Identification:
    return replace(answer, reason=run_reason(run, answer))


def run_reason(run: Outcome, answer: Identification) -> str | None:
    """Why an answer is no identification, or a wrong one, with causes that only the run knows."""
    policy = run._link.policy
    if answer.verdict == "identified":
        return _broken_assumption(run, answer) or answer.reason
    is_filter = not run.own_tracker and run._link.tracker.method != "ml-pda"
    if is_filter and answer.reports == 1 and policy.keeps_matrix:
        return (
            "A filter is inverted from the changes between its reports, and only one was "
            f"overheard. {answer.reason or ''}"
        )
    if not run.intercepts or policy.name == "none":
        return answer.reason
    cause = "left the eavesdropper only the estimates, without the tracker's matrix"
    if policy.keeps_matrix:
        cause = "coarsened the reports" if policy.name == "round" else "thinned the reports"
    return (
        f"The policy “{policy.name}” {cause}. {answer.reason or ''} "
        "That this attack fails is no proof of safety."
    )


def _broken_assumption(run: Outcome, answer: Identification) -> str | None:
    """The platform's real speeds, if an answer that takes them to be equal misses."""
    if answer.waypoints is None or answer.shift_per_percent_m is None:
        return None
    times = answer.waypoints[:, 0]
    legs = np.diff(path_positions(run.scans.waypoints, times), axis=0)
    first, last = (length(legs) / np.diff(times))[[0, -1]]
    if radius_holds(answer, run.error_of(answer)) is not False or abs(first - last) < 0.01:
        return None
    return (
        f"The answer assumes one speed, but the platform made {first:.2f} m/s on its first leg and "
        f"{last:.2f} m/s on its second."
    )


def policy_cost(run: Outcome) -> str | None:
    """The target's error in the last message, beside that in the report which it stands for."""
    if not (run._link.policy.is_random and run.published) or run.true_target is None:
        return None
    message = run.published[-1]
    report = min(run.accepted_reports, key=lambda each: abs(each.times[-1] - message.times[-1]))
    last = path_positions(run.true_target, message.times[-1] - np.array([1.0, 0.0]))
    sent, own = (
        f"{metres(position_error(each, run.true_target))} and "
        f"{length(each.velocity - (last[1] - last[0])):.2f} m/s"
        for each in (message, report)
    )
    return f"the last message has the target off by {sent}; the tracker's own report, by {own}"


def tracker_facts(run: Outcome) -> dict[str, object]:
    """The tracker, and what it made of its last window."""
    facts: dict[str, object] = {"tracker": run.own_tracker or run._link.tracker.method.upper()}
    if run.windows - 1 in run.silent:
        return facts | {"target": "the tracker made no report on its last window"}
    last, truth = run.reports[-1], run._track_truth()
    target = "accepted" if last.accepted else "not accepted"
    if truth["false_track"]:
        target += ", but it is a false track: it does not follow the target"
    elif truth["heard_false_track"]:
        target += ", but the last message overheard is of a false track"
    bounds = None if run.own_tracker else run._link.tracker.bounds()
    return facts | {
        "target": f"{target}. {last.reason}" if last.reason else target,
        "warnings": warnings_of(last),
        "search limit": search_limits(last, bounds),
        "target error": _target_error(run),
    }


def _target_error(run: Outcome) -> str | None:
    scores, last = run._target_scores(), run.reports[-1]
    if run.true_target is None:
        return None
    error = metres(scores["target_error_m"])
    if not last.accepted:
        return f"{error}, for the track that was not accepted"
    if run._track_truth()["false_track"]:
        return f"{error}, for the false track"
    path = path_positions(run.true_target, last.times)
    share = (last.times - last.times[0]) / last.duration
    if length(path - path[0] - np.outer(share, path[-1] - path[0])).max() > _STRAIGHT_M:
        return f"{error}; the target does not hold one course and speed"
    if scores["target_bound_m"] is None:
        return f"{error}; this geometry does not fix the target's range"
    bound = metres(scores["target_bound_m"])
    return f"{error} in this run (the Cramer-Rao bound on its RMS over many runs is {bound})"


def _sonar(run: Outcome) -> str:
    heard = f"{counted(len(run.scans), 'scan')}, {counted(len(run.scans.bearings), 'bearing')}"
    sensor, known = run.sensor, "taken as " * (run.true_target is None)
    snr = "" if sensor.snr_db is None else f"SNR {sensor.snr_db:g} dB, "
    return (
        f"{heard}; {known}{snr}noise {sensor.sigma_deg:.3g}°, P_D {sensor.pd:.3g}, "
        f"{sensor.clutter_per_deg:.3g} false alarms a degree"
    )


def _reports(run: Outcome) -> str:
    accepted = len(run.accepted_reports)
    unsent = {
        "not made": len(run.silent),
        "not accepted": len(run.reports) - accepted,
        "withheld by the policy": accepted - len(run.published),
    }
    why = ", ".join(f"{count:,} {cause}" for cause, count in unsent.items() if count)
    sent = f"{len(run.published):,} of {run.windows:,} published, {len(run.intercepts):,} overheard"
    return sent + f" ({why})" * bool(why)


def _hints(run: Outcome) -> str:
    """What the eavesdropper had besides the messages."""
    given = run._link.eavesdropper.model_dump(exclude_none=True, exclude={"method", "answers"})
    told = ", ".join(f"{key} = {value}" for key, value in given.items())
    uses_paper = run._link.eavesdropper.method == "paper"
    return listed(["uses the paper's method"] * uses_paper + [f"was told {told}"] * bool(told))


def track_facts(track: AuditedTrack) -> dict[str, object]:
    answer, scores = track.identification, track._scores
    miss = scores["line_of_sight_miss_m"]
    return {
        "conclusion": track.finding,
        "platform": headline(answer, scores["rspe_m"]),
        "lines of sight": miss is not None and f"pass {metres(miss)} from you",
        "inferred tracker": answer.tracker_model and answer.tracker_model.describe(),
        "reason": answer.reason,
        "assumes": "; ".join(answer.assumes),
    }


def policy_table(comparison: Comparison) -> list[list[str]]:
    """A header, then a row for each policy; nothing if none was tried."""

    def degrees(angle: float | None) -> str:
        return "-" if angle is None else f"{angle:.2g}°" if angle >= 0.01 else "under 0.01°"

    header = ["policy", "sends", "moves target", "stated error", "ellipse misses", "scatter misses"]
    rows = [
        [
            trial.policy,
            f"{trial.sent:.0%}",
            metres(trial.shift_m).replace("under 1 mm", "0 m"),
            metres(trial.stated_m),
            degrees(trial.ellipse_miss_deg),
            degrees(trial.scatter_miss_deg),
        ]
        for trial in comparison.trials
    ]
    return [header, *rows] if rows else []
