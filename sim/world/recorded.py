"""A vessel's recorded positions, such as AIS gives, as a scenario asks for them."""

import os
import re
from dataclasses import fields
from functools import lru_cache

import numpy as np

from sim.settings.scenario import Vessel
from tracker.errors import InputError
from tracker.files.dates import describe_time
from tracker.files.fixes import Recording
from tracker.files.path_files import read_path
from tracker.files.tables.options import CsvOptions
from tracker.files.text import reading


def read_recording(vessel: Vessel) -> Recording:
    """The vessel's fixes in time order, from just before its window to just after."""
    assert vessel.file is not None
    try:
        status = os.stat(vessel.file)
        version = (status.st_mtime_ns, status.st_size)
    except (OSError, ValueError):
        version = None
    return _read(vessel.model_dump_json(by_alias=True, exclude_unset=True), version)


@lru_cache(maxsize=4)
def _read(settings: str, version: object) -> Recording:
    """Kept, because every trial of a study asks for the same file."""
    vessel = Vessel.model_validate_json(settings)
    options = CsvOptions(**vessel.model_dump(include={each.name for each in fields(CsvOptions)}))
    with reading(str(vessel.file)):
        try:
            whole = read_path(str(vessel.file), vessel.mmsi, options)
        except InputError as error:
            raise InputError(_in_scenario_terms(str(error))) from None
        times, places = whole.times, whole.places
        for key, time in (("from", vessel.start), ("to", vessel.end)):
            if time is not None and not times[0] <= time <= times[-1]:
                raise InputError(
                    f"{key!r} is {describe_time(time)}; expected a time from "
                    f"{describe_time(times[0])} "
                    f"to {describe_time(times[-1])}, the span of the fixes"
                )
    first = 0 if vessel.start is None else int(np.searchsorted(times, vessel.start, "right")) - 1
    last = len(times) if vessel.end is None else int(np.searchsorted(times, vessel.end)) + 1
    window = slice(first, max(last, first + 1))
    return Recording(times[window], places[window], whole.in_degrees)


def _in_scenario_terms(message: str) -> str:
    """The reader names command-line options, where a scenario has keys."""
    message = message.replace("--own-ship", "--mmsi")
    message = re.sub(r"--(\w+)-column", r"columns.\1", message).replace("the option", "the key")
    return re.sub(
        r"--(\w+-\w+|decimal|sheet|mmsi)", lambda option: option[1].replace("-", "_"), message
    )
