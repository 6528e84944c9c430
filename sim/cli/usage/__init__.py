"""Every command's options and help. Nothing here may load NumPy, which is slow to start."""

import argparse
from functools import cache
from typing import Any, NoReturn

from sim.cli.usage.own_data import add_audit, add_identify, add_protect, add_track
from sim.cli.usage.simulations import add_catalogue, add_simulations
from tracker.errors import InputError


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
    for add in (add_simulations, add_catalogue, add_track, add_identify, add_audit, add_protect):
        add(commands)
    return parser
