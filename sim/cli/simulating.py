"""`run`, `study` and `replay`."""

import argparse
from pathlib import Path

from sim import Run, StudyResults, load_scenario, replay, run, study
from sim.cli.options import changes_from
from sim.cli.output import progress_bar, show, show_json
from sim.cli.own_tracker import tracker_from
from sim.outputs.run_files import check_run_folder
from sim.outputs.summaries import run_facts
from sim.settings.sources import stored_study
from sim.studies.record import read_record, study_folder


def show_run(outcome: Run, page: Path) -> None:
    show(f"{outcome.name}, seed {outcome.settings['seed']}", run_facts(outcome) | {"see": page})


def _finish(outcome: Run, folder: Path, options: argparse.Namespace) -> None:
    outcome.save(folder, animate=options.animate)
    if options.json:
        show_json(outcome.summary())
    else:
        show_run(outcome, folder / "run.html")


def run_command(options: argparse.Namespace) -> None:
    folder = Path(options.out or Path("out", Path(options.scenario).stem))
    settings = load_scenario(options.scenario, changes_from(options)).table()
    check_run_folder(folder, settings, options.animate)
    with progress_bar("window") as progress:
        outcome = run(
            options.scenario,
            seed=options.seed,
            changes=changes_from(options),
            tracker=tracker_from(options),
            progress=progress,
        )
    _finish(outcome, folder, options)


def replay_command(options: argparse.Namespace) -> None:
    stored = study_folder(options.folder)
    folder = Path(options.out or stored / f"row-{options.row}")
    check_run_folder(folder, read_record(stored).plan.base.table(), options.animate)
    _finish(replay(options.folder, options.row, tracker=tracker_from(options)), folder, options)


def study_command(options: argparse.Namespace) -> None:
    folder = options.out or stored_study(options.study) or Path("out", Path(options.study).stem)
    with progress_bar("trial") as progress:
        rows = study(
            options.study,
            folder,
            trials=options.trials,
            seed=options.seed,
            changes=changes_from(options),
            workers=options.workers,
            scheduler=options.scheduler,
            tracker=tracker_from(options),
            progress=progress,
        )
    written = {"trials": str(rows), "report": str(rows.with_name("report.html"))}
    results = StudyResults(rows)
    if options.json:
        show_json(written | {"finding": results.finding, "crossings": results.crossings()})
    else:
        show(options.study, {"finding": results.finding} | written)
