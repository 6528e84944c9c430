"""A study's report: `report.html`, with each figure also as PNG and PDF."""

import math
import shutil
from pathlib import Path

import tomli_w
from matplotlib.figure import Figure

from sim.attacks.assessment import Assessment
from sim.outputs.ownership import replacing_set
from sim.outputs.plots.page import Part, write_page
from sim.outputs.plots.pictures import run_figure
from sim.outputs.plots.style import as_png, halves, save_figure
from sim.outputs.plots.tracks import CAPTION_HEIGHT
from sim.outputs.summaries import run_headline
from sim.outputs.terms import POLICY_STUDY_TERMS, PROTECTION_TERMS, STUDY_TERMS
from sim.outputs.wording import clipped
from sim.running import Run
from sim.studies.attacking import read_attacks
from sim.studies.commands import replay_command, rerun_command
from sim.studies.figures import TITLE_HEIGHT, measure_figure
from sim.studies.finding import Finding, finding_of
from sim.studies.labels import grid_words, key_words, setting_words
from sim.studies.plan import FORMAT, Plan, as_text
from sim.studies.protection import (
    protection_figure,
    protection_notes,
    protection_panels,
    protection_tables,
)
from sim.studies.replaying import obstacle
from sim.studies.statistics import Digest, Measure, digest, has_policy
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
_KINDS = ("pdf", "png")
_DATA = {"Every trial (CSV)": "trials.csv"}


def write_study_page(store: Store) -> None:
    with replacing_set(store.folder, OWNER) as scratch:
        found = digest(store)
        attacks = read_attacks(store.folder, store.plan) if store.plan.streams_per_trial else None
        if attacks:
            _write_protection(store, found, *attacks, scratch)
        else:
            _write(store, found, scratch)


def _write(store: Store, found: Digest, folder: Path) -> None:
    plan = store.plan
    finding = finding_of(store.record, found)
    parts = [Part("Crossings", [_CROSSINGS], table=finding.table(plan))] if finding.curves else []
    parts += [_measure(measure, plan, folder) for measure in found.measures]
    ranked = "RSPE of the trials in which the eavesdropper offers a track"
    parts += [
        _example(store, row, name, heading, rank, folder)
        for name, heading, row, rank in (
            ("typical", "A typical trial", found.typical_row, f"The median {ranked}"),
            ("worst", "The worst trial", found.worst_row, f"The largest {ranked}"),
            (
                "failed",
                "A trial with no track",
                found.trackless_row,
                "The first trial in which the eavesdropper offers none",
            ),
        )
        if row is not None
    ]
    parts += [
        _numbers("The numbers", plan, found),
        Part("Terms", terms=POLICY_STUDY_TERMS if has_policy(plan) else STUDY_TERMS),
        *_reproduction(store, found),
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
    _write_report(store, finding, facts, parts, _DATA, folder)


def _write_protection(
    store: Store, found: Digest, streams: int, assessed: list[Assessment | None], folder: Path
) -> None:
    plan = store.plan
    _save(protection_figure(store.record, assessed), "protection", folder)
    panels = [as_png(panel) for panel in protection_panels(store.record, assessed)]
    costs, leaks = protection_tables(store.record, assessed)
    keys = (
        ("published-error-m", "published-nees") if has_policy(plan) else ("target-error-m", "nees")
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
        *_reproduction(store, found),
    ]
    facts = {
        "grid points": f"{plan.points:,}",
        "streams at each": f"{streams:,}",
        "of which the eavesdropper ran on": f"{found.trials:,}",
        "trials that ended in an error": f"{found.errors:,}",
    }
    files = _DATA | {"Every attack (JSON)": ATTACKS_FILE}
    _write_report(store, finding_of(store.record, found, assessed), facts, parts, files, folder)


def _write_report(
    store: Store,
    finding: Finding,
    facts: dict[str, str],
    parts: list[Part],
    files: dict[str, str],
    folder: Path,
) -> None:
    plan = store.plan
    if store.record.tracker:
        facts = facts | {"tracker": store.record.tracker["name"]}
    if has_policy(plan) and not any(key.partition(".")[0] == "policy" for key in plan.grid):
        facts = facts | {"policy": plan.base.policy.label}
    if plan.description:
        parts = [Part("What was run", [clipped(plan.description, 2000)]), *parts]
    title, files = f"Study: {plan.name}", files | {"What the terms mean": "#terms"}
    write_page(folder / "report.html", title, f"Finding: {finding.text}", facts, parts, files=files)


def _measure(measure: Measure, plan: Plan, folder: Path, *notes: str) -> Part:
    picture = _save(measure_figure(measure, plan.grid), measure.key, folder)
    panels = halves(picture, TITLE_HEIGHT)
    return Part(measure.title, [measure.note, *notes], panels, files=_figure_files(measure.key))


def _example(store: Store, row: int, name: str, heading: str, rank: str, folder: Path) -> Part:
    words = grid_words(store.plan.grid)
    place = "".join(
        f"; {setting_words(key, words[key][as_text(value)])}"
        for key, value in store.plan.values(row).items()
    )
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

    words = grid_words(plan.grid)
    table = [[*map(key_words, plan.grid), *(measure.label for measure in found.measures)]] + [
        [
            *(words[key][as_text(value)] for key, value in plan.values(point).items()),
            *(cell(measure, point) for measure in found.measures),
        ]
        for point in range(plan.points)
    ]
    intervals = (
        "Brackets here, and bars above, are 95% intervals: Wilson's for rates, order statistics "
        "for medians. Where under six trials count, a median's bracket is only the range seen. A "
        "dash marks a point at which none counts."
    )
    return Part(heading, [intervals], table=table, files=_DATA)


def _reproduction(store: Store, found: Digest) -> list[Part]:
    plan = store.plan
    study = {
        "format": FORMAT,
        "name": plan.name,
        "scenario": "base.toml",
        "trials": max(found.trials, 1),
        "seed": plan.seed,
        **({"streams_per_trial": plan.streams_per_trial} if plan.streams_per_trial else {}),
        "grid": plan.grid,
    }
    made_with = "; then with ".join(
        ", ".join(f"{name} {number}" for name, number in versions.items())
        for versions in (store.record.versions, *(h.versions for h in store.record.handovers))
    )
    replay = replay_command(store, found.typical_row or 0)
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
