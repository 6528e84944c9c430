"""Where Windows differs from other systems, in files and in commands. See docs/windows.md."""

import os
import shlex
import subprocess
import time
from collections.abc import Sequence

IS_WINDOWS = os.name == "nt"
# A virus scanner or an indexer opens a new file for a moment.
_PAUSES_S = (0.01, 0.05, 0.2, 0.5, 1.0)


def move(source: os.PathLike[str], destination: os.PathLike[str]) -> None:
    """`os.replace`, which on Windows fails for as long as either file is open."""
    for pause in _PAUSES_S * IS_WINDOWS:
        try:
            return os.replace(source, destination)
        except PermissionError:
            time.sleep(pause)
    return os.replace(source, destination)


def is_held_open(path: os.PathLike[str]) -> bool:
    """Whether a file could not be replaced, because another program has it open."""
    if IS_WINDOWS:
        try:
            move(path, path)
        except PermissionError:
            return True
    return False


def command_line(words: Sequence[str]) -> str:
    """A command for the user to paste. Single quotes mean nothing to cmd.exe."""
    return subprocess.list2cmdline(words) if IS_WINDOWS else shlex.join(words)
