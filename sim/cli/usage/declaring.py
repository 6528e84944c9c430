"""Declaring a command, and each option as its help shows it."""

from typing import Any


class Options:
    """The options of a command, or of one group in its help."""

    def __init__(self, holder: Any) -> None:
        self.holder, self.names = holder, list[str]()

    def __call__(self, usage: str, about: str, kind: type | None = None, **more: Any) -> None:
        """Add an option such as "--origin LAT LON". With no values or choices it is a switch."""
        flag, *values = usage.split()
        if values:
            more["metavar"] = values[0]
        elif not (kind or more):
            more["action"] = "store_true"
        if len(values) > 1:
            more |= {"metavar": tuple(values), "nargs": len(values)}
        if kind:
            more["type"] = kind
        self.names.append(self.holder.add_argument(flag, help=about, **more).dest)

    def group(self, title: str, description: str | None = None) -> "Options":
        return Options(self.holder.add_argument_group(title, description))


def add_command(commands: Any, name: str, module: str, summary: str, example: str = "") -> Options:
    """The function `<name>_command`, in that module of `sim.cli`, carries the command out."""
    parser = commands.add_parser(
        name,
        help=summary,
        description=summary[0].upper() + summary[1:] + ".",
        epilog=f"Example: backbearing {name} {example}".rstrip(),
    )
    parser.set_defaults(command=f"sim.cli.{module}:{name}_command")
    return Options(parser)
