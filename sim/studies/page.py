"""A study's report: `report.html`, with each figure also as PNG and PDF."""

import math
import shutil
from pathlib import Path

import tomli_w
from matplotlib.figure import Figure

from sim.attacks.assessment import Assessment
from sim.outputs.ownership import replacing_set
from sim.outputs.plots.page import Part, write_page
from sim.outputs.plots.panels import CAPTION_HEIGHT
from sim.outputs.plots.pictures import run_figure
from sim.outputs.plots.style import as_png, halves, save_figure
from sim.outputs.summaries import run_headline
from sim.outputs.terms import POLICY_STUDY_TERMS, PROTECTION_TERMS, STUDY_TERMS
from sim.outputs.wording import clipped
from sim.running import Run
from sim.studies.attacking import read_attacks
from sim.studies.commands import replay_command, rerun_command
from sim.studies.figures import TITLE_HEIGHT, measure_figure
from sim.studies.finding import Finding, finding_of
from sim.studies.labels import key_words, points_words, setting_words
from sim.studies.plan import FORMAT, Plan
from sim.studies.protection import (
    protection_figure,
    protection_notes,
    protection_panels,
    protection_tables,
)
from sim.studies.replaying import obstacle
from sim.studies.statistics import Digest, Measure, digest
from sim.studies.store import ATTACKS_FILE, OWNER, Store
from sim.studies.trial import run_scenario
from tracker import InputError
from tracker.wording.display import counted

_HALVES = (
    "An attack that learns is fitted on half of the streams and scored on the other half, both "
    "ways round. The eavesdropper runs only on the trials, so it is ranked by the high end of its "
    "interval. Errors are medians, and brackets are 95% intervals."
)
_CROSSINGS = (
    "Each row is one curve of the share of trials in which the platform is identified. A crossing "
    "is interpolated between grid points, and never beyond them. Its interval allows for any "
    "S-shaped curve between two points, so a finer grid narrows it, as more trials do. An interval "
    "that runs off the grid leaves open whether the rate crosses at all."
)
_RANKED = "RSPE of the trials in which the eavesdropper offers a track"
# Each example's heading, and how it was chosen.
_EXAMPLES = {
    "typical": ("A typical trial", f"The median {_RANKED}"),
    "worst": ("The worst trial", f"The largest {_RANKED}"),
    "failed": ("A trial with no track", "The first trial in which the eavesdropper offers none"),
}
# The facts at the head of a report, and its parts.
_Body = tuple[dict[str, str], list[Part]]
_KINDS = ("pdf", "png")
_DATA = {"Every trial (CSV)": "trials.csv"}


def write_study_page(store: Store) -> None:
    plan, files = store.plan, dict(_DATA)
    with replacing_set(store.folder, OWNER) as scratch:
        found, attacks = digest(store), read_attacks(store.folder, plan)
        finding = finding_of(store.record, found, attacks[1] if attacks else None)
        if attacks:
            facts, parts = _of_attacks(store, found, *attacks, scratch)
            files["Every attack (JSON)"] = ATTACKS_FILE
        else:
            facts, parts = _of_trials(store, found, finding, scratch)
        if store.record.tracker:
            facts["tracker"] = store.record.tracker["name"]
        if plan.has_policy and not plan.varies_policy:
            facts["policy"] = plan.base.policy.label
        if plan.description:
            parts.insert(0, Part("What was run", [clipped(plan.description, 2000)]))
        parts += _reproduction(store, found)
        files["What the terms mean"] = "#terms"
        title, lead = f"Study: {plan.name}", f"Finding: {finding.text}"
        write_page(scratch / "report.html", title, lead, facts, parts, files=files)


def _of_trials(store: Store, found: Digest, finding: Finding, folder: Path) -> _Body:
    plan = store.plan
    parts = [Part("Crossings", [_CROSSINGS], table=finding.table(plan))] if finding.curves else []
    parts += [_measure(measure, plan, folder) for measure in found.measures]
    for name, row in found.examples.items():
        parts.append(_example(store, row, name, folder))
    parts += [
        _numbers("The numbers", plan, found),
        Part("Terms", terms=POLICY_STUDY_TERMS if plan.has_policy else STUDY_TERMS),
    ]
    facts = {
        "trials": f"{found.rows:,}",
        "grid points": f"{plan.points:,}",
        "platform identified": f"{found.identified:,} of {found.rows:,}",
        "error within the stated radius": f"{found.radius_held:,} of {found.identified:,}",
        "trials that ended in an error": f"{found.errors:,}",
    }
    if found.false_tracks is not None:
        facts["trials that end on a false track"] = f"{found.false_tracks:,}"
        facts["identified from a false track, not counted"] = f"{found.identified_from_false:,}"
    return facts, parts


def _of_attacks(
    store: Store, found: Digest, streams: int, assessed: list[Assessment | None], folder: Path
) -> _Body:
    plan = store.plan
    _save(protection_figure(store.record, assessed), "protection", folder)
    panels = [as_png(panel) for panel in protection_panels(store.record, assessed)]
    costs, leaks = protection_tables(store.record, assessed)
    keys = (
        ("published-error-m", "published-nees") if plan.has_policy else ("target-error-m", "nees")
    )
    few = f"This is over the eavesdropper's {counted(found.trials, 'trial')} at each point."
    parts = [
        Part(
            "Leak against cost",
            protection_notes(store.record),
            panels,
            files=_figure_files("protection"),
        ),
        Part("What each policy costs", table=costs),
        Part("What each policy leaks", [_HALVES], table=leaks),
        *(_measure(each, plan, folder, few) for each in found.measures if each.key in keys),
        _numbers("The eavesdropper's trials", plan, found),
        Part("Terms", terms=PROTECTION_TERMS),
    ]
    facts = {
        "grid points": f"{plan.points:,}",
        "streams at each": f"{streams:,}",
        "of which the eavesdropper ran on": f"{found.trials:,}",
        "trials that ended in an error": f"{found.errors:,}",
    }
    return facts, parts


def _measure(measure: Measure, plan: Plan, folder: Path, *notes: str) -> Part:
    picture = _save(measure_figure(measure, plan.grid), measure.key, folder)
    panels = halves(picture, TITLE_HEIGHT)
    return Part(measure.title, [measure.note, *notes], panels, files=_figure_files(measure.key))


def _example(store: Store, row: int, name: str, folder: Path) -> Part:
    heading, rank = _EXAMPLES[name]
    values = points_words(store.plan.grid)[row % store.plan.points]
    place = "".join(f"; {setting_words(key, value)}" for key, value in values.items())
    notes, panels, rerun = [f"{rank}: row {row}{place}."], [], _rerun(store, row)
    if isinstance(rerun, str):
        notes.append(f"It is not drawn, as {rerun}.")
        # A picture that was drawn with the rows cannot be drawn again, so it stays.
        for file in _figure_files(name).values():
            if (store.folder / file).is_file():
                shutil.copyfile(store.folder / file, folder / file)
    else:
        answer = rerun.identification
        notes.append(f"Verdict: {run_headline(rerun)}. {answer.reason or ''}".strip())
        panels = halves(_save(run_figure(rerun, f"row {row}"), name, folder), CAPTION_HEIGHT)
    replay = replay_command(store, row)
    files = {words: file for words, file in _figure_files(name).items() if (folder / file).exists()}
    notes += [replay.note] * bool(replay.note)
    return Part(heading, notes, panels, command=replay.text, files=files)


def _figure_files(name: str) -> dict[str, str]:
    return {f"This figure as {kind.upper()}": f"figures/{name}.{kind}" for kind in _KINDS}


def _save(figure: Figure, name: str, folder: Path) -> bytes:
    for file in _figure_files(name).values():
        save_figure(figure, folder / file)
    return (folder / "figures" / f"{name}.png").read_bytes()


def _rerun(store: Store, row: int) -> Run | str:
    """The run behind a stored row, or the reason why it cannot be had."""
    if reason := obstacle(store.record, store.tracker, row):
        return reason
    stored = next(cells for cells in store.rows() if int(cells["row"]) == row)
    try:
        run = run_scenario(store.plan.scenario_of(row), store.tracker.payload)
    except InputError as error:
        return f"running it again fails: {error}"
    summary = run.summary()
    # Other libraries or processors move the last digits, which a picture does not show.
    is_same = summary["verdict"] == stored["verdict"] and all(
        math.isclose(summary[name] or 0, float(stored[name] or 0), rel_tol=0.02, abs_tol=0.01)
        for name in ("target_error_m", "rspe_m", "intercepted")
    )
    return run if is_same else "running it again here gives another result than the stored one"


def _numbers(heading: str, plan: Plan, found: Digest) -> Part:
    def cell(measure: Measure, point: int) -> str:
        if math.isnan(measure.values[point, 0]):
            return "\u2013"
        return "{} [{}, {}]".format(*(measure.written(v, "∞") for v in measure.values[point]))

    table = [[*map(key_words, plan.grid), *(measure.label for measure in found.measures)]] + [
        [*values.values(), *(cell(measure, point) for measure in found.measures)]
        for point, values in enumerate(points_words(plan.grid))
    ]
    intervals = (
        "Brackets here, and bars above, are 95% intervals: Wilson's for rates, order statistics "
        "for medians. Where under six trials count, a median's bracket is only the range seen. A "
        "dash marks a point at which none counts."
    )
    return Part(heading, [intervals], table=table, files=_DATA)


def _reproduction(store: Store, found: Digest) -> list[Part]:
    plan = store.plan
    study = {"format": FORMAT, **plan.table(), "scenario": "base.toml"}
    study["trials"] = max(found.trials, 1)
    del study["description"]
    made_with = "; then with ".join(
        ", ".join(f"{name} {number}" for name, number in versions.items())
        for versions in (store.record.versions, *(h.versions for h in store.record.handovers))
    )
    replay = replay_command(store, found.examples.get("typical", 0))
    again = rerun_command(store)
    any_row = (
        "This runs one trial again, and writes its pictures and its run.html. The number is the "
        "row's, from the first column of trials.csv. If the study has been moved, change the path."
    )
    by_hand = (
        "The command runs the whole study afresh. To change it, save the text below as study.toml "
        "and the base scenario as base.toml."
    )
    return [
        Part("Replay any trial", [f"{any_row} {replay.note}".strip()], command=replay.text),
        Part(
            "The study",
            [f"{by_hand} {again.note}".strip(), f"Made with {made_with}."],
            command=again.text,
            code=tomli_w.dumps(study),
        ),
        Part(
            "The base scenario",
            ["Keys left out have their defaults."],
            code=tomli_w.dumps(plan.base.table()),
        ),
    ]
