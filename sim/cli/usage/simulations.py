"""The options of the commands that work on scenarios and studies."""

import argparse
from typing import Any

from sim.cli.usage.shared import add_command, add_json, add_set, add_tracker
from sim.settings.bundled import bundled_names


def add_simulations(commands: Any) -> None:
    parser = add_command(
        commands,
        "run",
        "simulate one scenario, from bearings to the identified platform",
        "paper-ii --set sonar.pd=0.7",
        "simulating",
    )
    parser.add_argument(
        "scenario",
        metavar="SCENARIO",
        help=f"a TOML file, or one of: {', '.join(bundled_names('scenarios'))}",
    )
    parser.add_argument("--seed", type=int, metavar="N", help="replaces the scenario's seed")
    add_set(parser, "sonar.pd=0.7")
    add_tracker(parser)
    _add_run_output(parser, "out/SCENARIO")

    parser = add_command(
        commands,
        "study",
        "sweep scenario keys over many trials and write a report",
        "clutter-snr --trials 4 --set channel.digits=3",
        "simulating",
    )
    parser.set_defaults(if_interrupted="interrupted; a study carries on from here when run again")
    parser.add_argument(
        "study",
        metavar="STUDY",
        help=f"a TOML file, a stored study.json, or one of: {', '.join(bundled_names('studies'))}",
    )
    parser.add_argument(
        "--out",
        metavar="DIR",
        help="the folder; a study begun there is carried on (default: out/STUDY, or a stored "
        "study's own)",
    )
    parser.add_argument("--trials", type=int, metavar="N", help="trials at each grid point")
    parser.add_argument("--seed", type=int, metavar="N", help="replaces the study's seed")
    add_set(
        parser, "channel.digits=3, at every grid point, or an axis, as in grid.sonar.pd=[0.5,0.9]"
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")
    add_tracker(parser)
    add_json(parser)

    parser = add_command(
        commands,
        "replay",
        "run one row of a study again, with its pictures",
        "out/clutter-snr 17",
        "simulating",
    )
    parser.add_argument("folder", metavar="DIR", help="the study's folder")
    parser.add_argument(
        "row", type=int, metavar="ROW", help="the number in the first column of trials.csv"
    )
    add_tracker(parser)
    _add_run_output(parser, "DIR/row-ROW")


def add_catalogue(commands: Any) -> None:
    add_json(
        add_command(commands, "list", "show the bundled scenarios and studies", "", "catalogue")
    )

    parser = add_command(
        commands,
        "new",
        "write a commented copy of a bundled scenario or study, to edit",
        "paper-ii mine.toml",
        "catalogue",
    )
    parser.add_argument("name", metavar="NAME", help="one that `backbearing list` shows")
    parser.add_argument(
        "file", metavar="FILE", help="the copy, which must not exist yet; - prints it"
    )
    add_json(parser)


def _add_run_output(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--out", metavar="DIR", help=f"the folder for run.html and the rest (default: {default})"
    )
    parser.add_argument(
        "--animate",
        action="store_true",
        help="also write closing-in.gif, a frame for each intercept, or for 60 of many",
    )
    add_json(parser)
