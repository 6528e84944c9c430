"""`protect`."""

import argparse
import os
import re
import sys
from collections.abc import Callable

from sim.cli.output import complain
from sim.cli.process import BAD_INPUT, exiting_on_termination
from sim.cli.reading import report_reading_from, reports_in
from tracker import InputError, Protector, Report
from tracker.errors import log
from tracker.files.text import located, shown_name
from tracker.policies import SETTINGS
from tracker.policies.sent_log import appending
from tracker.wording.display import counted

# An object that fills the first line, or as much of it as has been read.
_JSON_LINES = re.compile(rb'\s*\{ *"[^\r\n]*(\}\s*[\r\n]|\Z)')


def protect_command(options: argparse.Namespace) -> int:
    if options.log is None:
        return _protect(options, options.resume, lambda message: None)
    if options.policy != "mask":
        raise InputError(f"--log is given with the policy {options.policy!r}; expected 'mask'")
    if _is_standard_output(options.log):
        raise InputError(
            f"{options.log}: is also standard output; expected --log alone to write it"
        )
    with appending(options.log) as append:
        return _protect(options, options.log, append)


def _protect(
    options: argparse.Namespace, resume: str | None, keep: Callable[[Report], None]
) -> int:
    settings = {name: getattr(options, name) for name in SETTINGS}
    protector = Protector(options.policy, **settings, seed=options.seed, resume=resume)
    if options.policy != "mask":
        log.warning(
            "the policy %r does not hide the sensor; it is here to be compared with 'mask'",
            options.policy,
        )
    source = str(shown_name(options.file))
    count = status = 0
    is_live = options.file == "-" or not os.path.isfile(options.file)
    # A pipe or JSON Lines is read a line at a time. Any other file is read whole, and sorted.
    reports = reports_in(
        options.file,
        report_reading_from(options),
        lambda stream: is_live or bool(_JSON_LINES.match(stream.peek())),
    )
    try:
        with exiting_on_termination(), located(source):
            for number, report in reports:
                if isinstance(report, InputError):
                    complain("error", f"{source}, line {number}: {report}")
                    status = BAD_INPUT
                    continue
                count += 1
                if message := protector(report):
                    keep(message)
                    print(message.to_json() + "\n", end="", flush=is_live)
    finally:
        for reason, times in protector.withheld.items():
            complain("warning", f"withheld {times:,} of {counted(count, 'report')}: {reason}")
    return status


def _is_standard_output(file: str) -> bool:
    try:
        return os.path.samestat(os.stat(file), os.fstat(sys.stdout.fileno()))
    except (OSError, ValueError):
        return False
