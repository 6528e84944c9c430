"""`list` and `new`."""

import argparse
import os
import tomllib
from pathlib import Path

from sim.cli.output import show, show_json
from sim.settings.bundled import KINDS, bundled_kind, bundled_names, bundled_text
from sim.settings.commented import commented
from tracker.errors import InputError, quoted, suggestion
from tracker.files.system import command_line
from tracker.files.text import write_text


def list_command(options: argparse.Namespace) -> None:
    width = max(len(name) for kind in KINDS for name in bundled_names(kind))
    for kind, (word, command) in KINDS.items():
        if not options.json:
            print(f"{kind.capitalize()}, for `backbearing {command} NAME`")
        for name in bundled_names(kind):
            about = tomllib.loads(bundled_text(kind, name))["description"]
            if options.json:
                show_json({"kind": word, "name": name, "description": about})
            else:
                print(f"  {name:<{width}}  {about.partition('. ')[0].rstrip('.')}.")
    if not options.json:
        print("`backbearing new NAME FILE` writes a commented copy of one, to edit.")


def new_command(options: argparse.Namespace) -> None:
    name, path = options.name, Path(options.file)
    if (kind := bundled_kind(name)) is None:
        names = (each for kind in KINDS for each in bundled_names(kind))
        raise InputError(
            f"no scenario or study is called {quoted(name)}; {suggestion(name, names)}"
        )
    if options.file == "-":
        print(commented(kind, name), end="")
        return
    if os.path.lexists(path) or options.file.endswith(("/", os.sep)):
        fault = "is a folder" if path.is_dir() or not os.path.lexists(path) else "exists already"
        raise InputError(f"{options.file or path}: {fault}; expected the name of a new file")
    write_text(path, commented(kind, name), overwrite=False)
    word, command = KINDS[kind]
    place = os.path.join(os.curdir, path) if str(path).startswith("-") else str(path)
    how = command_line(["backbearing", command, place])
    if options.json:
        show_json({"kind": word, "name": name, "file": str(path), "command": how})
    else:
        show(f"{path}: a copy of the {word} {name}", {"edit it, then": how})
