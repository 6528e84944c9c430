"""The options of the commands that work on scenarios and studies."""

from sim.cli.usage.declaring import Options
from sim.cli.usage.shared import add_json, add_set, add_tracker
from sim.settings.bundled import bundled_names


def add_run(add: Options) -> None:
    """Simulate one scenario, from bearings to the identified platform."""
    add.example("paper-ii --set sonar.pd=0.7")
    add("scenario SCENARIO", f"a TOML file, or one of: {', '.join(bundled_names('scenarios'))}")
    add("--seed N", "replaces the scenario's seed", int)
    add_set(add, "sonar.pd=0.7")
    add_tracker(add)
    _add_run_output(add, "out/SCENARIO")


def add_study(add: Options) -> None:
    """Sweep scenario keys over many trials and write a report."""
    add.example("clutter-snr --trials 4 --set channel.digits=3")
    add.holder.set_defaults(
        if_interrupted="interrupted; a study carries on from here when run again"
    )
    add(
        "study STUDY",
        f"a TOML file, a stored study's folder, or one of: {', '.join(bundled_names('studies'))}",
    )
    add(
        "--out DIR",
        "the folder; a study begun there is carried on (default: out/STUDY, or a stored "
        "study's own)",
    )
    add("--trials N", "trials at each grid point", int)
    add("--seed N", "replaces the study's seed", int)
    add_set(add, "channel.digits=3, at every grid point, or an axis, as in grid.sonar.pd=[0.5,0.9]")
    add("--workers N", "processes (default: all cores)", int)
    add("--scheduler ADDRESS", "run on this Dask scheduler instead")
    add_tracker(add)
    add_json(add)


def add_replay(add: Options) -> None:
    """Run one row of a study again, with its pictures."""
    add.example("out/clutter-snr 17")
    add("folder DIR", "the study's folder")
    add("row ROW", "the number in the first column of trials.csv", int)
    add_tracker(add)
    _add_run_output(add, "DIR/row-ROW")


def add_list(add: Options) -> None:
    """Show the bundled scenarios and studies."""
    add.example()
    add_json(add)


def add_new(add: Options) -> None:
    """Write a commented copy of a bundled scenario or study, to edit."""
    add.example("paper-ii mine.toml")
    add("name NAME", "one that `backbearing list` shows")
    add("file FILE", "the copy, which must not exist yet; - prints it")
    add_json(add)


def _add_run_output(add: Options, default: str) -> None:
    add("--out DIR", f"the folder for run.html and the rest (default: {default})")
    add("--animate", "also write closing-in.gif, a frame for each intercept, or for 60 of many")
    add_json(add)
