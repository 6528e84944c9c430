"""What the commands print: results on standard output, all else on standard error."""

import json
import logging
import sys
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any

from tracker.errors import printable


def complain(kind: str, message: object) -> None:
    # tqdm writes around any bar on show. If it has not been loaded, there is none.
    write = sys.modules["tqdm"].tqdm.write if "tqdm" in sys.modules else print
    # Results are still wanted when nobody reads the complaints.
    with suppress(OSError):
        write(f"backbearing: {kind}: {printable(str(message))}", file=sys.stderr)


class Warnings(logging.Handler):
    """Shows each distinct warning or note once."""

    def __init__(self) -> None:
        super().__init__()
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._shown:
            if len(self._shown) == 1000:
                self._shown.clear()
            self._shown.add(message)
            complain("warning" if record.levelno > logging.INFO else "note", message)


def show(title: str, rows: Mapping[str, object]) -> None:
    """A short table for a person. Empty rows are left out."""
    lines = [printable(title)]
    lines += [f"  {name:<17} {printable(str(value))}" for name, value in rows.items() if value]
    print("\n".join(lines), flush=True)


def show_json(record: object) -> None:
    print(json.dumps(record, allow_nan=False), flush=True)


def show_table(title: str, rows: list[list[str]], note: str) -> None:
    """Aligned columns, with a note beneath."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    lines += textwrap.wrap(note, 94)
    print(title, *(f"  {printable(line)}" for line in lines), sep="\n", flush=True)


def bar_options(unit: str) -> dict[str, Any]:
    """Quick work shows no bar, and a log file gets a line now and then instead of a flood."""
    live = sys.stderr.isatty()
    return {
        "unit": unit,
        "delay": 1 if live else 5,
        "mininterval": 0.2 if live else 5,
        "leave": False,
        "smoothing": 0.05,
    }


@contextmanager
def progress_bar(unit: str) -> Iterator[Callable[[int, int], None]]:
    """A function to call with the work done and the work in all. It shows the time left."""
    from tqdm import tqdm

    bar = None

    def advance(done: int, total: int) -> None:
        nonlocal bar
        if bar is None:
            bar = tqdm(total=total, initial=done, **bar_options(unit))
        bar.update(done - bar.n)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
