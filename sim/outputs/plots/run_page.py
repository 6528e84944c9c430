"""A run's page, on which its stream can be played."""

from pathlib import Path

from sim.auditing.outcome import Outcome
from sim.outputs.player.streams import stream_of_run
from sim.outputs.plots.page import Part, settings_part, write_page
from sim.outputs.summaries import link_notes, run_facts
from sim.outputs.terms import RUN_TERMS
from sim.outputs.wording import clipped
from tracker.wording.units import metres


def write_run_page(run: Outcome, path: Path) -> None:
    rows = {name: clipped(str(value), 1000) for name, value in run_facts(run).items() if value}
    parts = [
        Part("At the end", facts=_figures(run), terms=rows),
        Part("Terms", terms=RUN_TERMS),
        settings_part(run.settings),
    ]
    write_page(path, f"Run: {run.name}", _lead(run), {}, parts, streams=[stream_of_run(run)])


def _lead(run: Outcome) -> str:
    """What explains the outcome. A scenario's description was written before any change to it."""
    description = run.settings.get("description", "")
    changes = ", ".join(f"{key} = {value}" for key, value in run.changes.items() if key != "seed")
    if description and changes:
        description = f"{description} This run then sets {clipped(changes, 300)}."
    silence = None if run.intercepts else run.identification.reason
    return " ".join(filter(None, [silence, clipped(description, 1200), *link_notes(run)]))


def _figures(run: Outcome) -> dict[str, str]:
    answer, nees = run.identification, run._target_scores()["nees"]
    figures = {"verdict": answer.verdict.replace("_", " ")}
    if run.rspe_m is not None:
        whose = "true" if answer.verdict == "identified" else "best guess's"
        figures[f"{whose} error (RSPE)"] = metres(run.rspe_m)
    if answer.error_95_m is not None:
        condition = ", at one speed" * (answer.shift_per_percent_m is not None)
        figures[f"stated 95% radius{condition}"] = metres(answer.error_95_m)
    figures["reports published"] = f"{len(run.published):,} of {run.windows:,}"
    figures["overheard"] = f"{len(run.intercepts):,}"
    if nees is not None and run._ends_accepted:
        figures["tracker's NEES"] = f"{nees:,.{2 if nees < 100 else 0}f}"
    return figures
