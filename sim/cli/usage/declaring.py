"""Declaring each option as its help shows it."""

from typing import Any


class Options:
    """The options of a command, or of one group in its help."""

    def __init__(self, holder: Any) -> None:
        self.holder, self.names = holder, list[str]()

    def __call__(self, usage: str, about: str, kind: type | None = None, **more: Any) -> None:
        """Add an option such as "--origin LAT LON". With no values or choices it is a switch.

        A default that is a number gives the type, and one that is a list lets the option repeat.
        """
        flag, *values = usage.split()
        if isinstance(default := more.get("default"), float):
            kind, about = float, f"{about} (default: {default:g})"
        elif default == []:
            more["action"], about = "append", f"{about}; may be repeated"
        if values:
            more["metavar"] = values[0]
        elif not (kind or more):
            more["action"] = "store_true"
        if len(values) > 1:
            more |= {"metavar": tuple(values), "nargs": len(values)}
        if kind:
            more["type"] = kind
        self.names.append(self.holder.add_argument(flag, help=about, **more).dest)

    def example(self, arguments: str = "") -> None:
        self.holder.epilog = f"Example: {self.holder.prog} {arguments}".rstrip()

    def group(self, title: str, description: str | None = None) -> "Options":
        return Options(self.holder.add_argument_group(title, description))
