"""Every command's options and help. Nothing here may load NumPy, which is slow to start."""

import argparse
from functools import cache
from typing import Any, NoReturn

from sim.cli.usage.declaring import Options
from sim.cli.usage.own_data import add_audit, add_identify, add_protect, add_track
from sim.cli.usage.simulations import add_list, add_new, add_replay, add_run, add_study
from tracker.errors import InputError

# `add_NAME` declares a command, and its docstring is the command's summary. `NAME_command`, in
# this module of `sim.cli`, carries it out.
_COMMANDS = {
    add_run: "simulating",
    add_study: "simulating",
    add_replay: "simulating",
    add_list: "catalogue",
    add_new: "catalogue",
    add_track: "tracking",
    add_identify: "identifying",
    add_audit: "auditing",
    add_protect: "protecting",
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


class _Version(argparse.Action):
    """Looks the version up only when asked, since that reads the metadata of packages."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> NoReturn:
        from sim.studies.source import versions

        print("backbearing", versions()["backbearing"])
        parser.exit()


@cache
def build_parser() -> argparse.ArgumentParser:
    """Its result's `command` names the function to call, or is None if no command was given."""
    parser = Parser(
        prog="backbearing",
        description="What does a tracker give away about its own position when it "
        "publishes a track?",
        epilog="Start with: backbearing run paper-ii",
    )
    parser.set_defaults(command=None)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND")
    for declare, module in _COMMANDS.items():
        name, about = declare.__name__.removeprefix("add_"), declare.__doc__ or ""
        command = commands.add_parser(name, help=about[:1].lower() + about[1:-1], description=about)
        command.set_defaults(command=f"sim.cli.{module}:{name}_command")
        declare(Options(command))
    return parser
