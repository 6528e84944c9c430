"""Each limit on a file, passed by a little. The refusal must give the limit's value."""

import gzip
import io
import json
import re
import sys

import numpy as np
import pytest
from scipy.io import savemat

from tests.logs import saved
from tests.tracker.test_packed_files import workbook, zipped
from tracker import InputError, limits, read_reports, read_scans
from tracker.files.path_files import read_path
from tracker.files.report_files import live_reports
from tracker.files.tables.options import CsvOptions

MIB = 2**20
SCANS = "t,x,y,bearing\n" + "".join(f"{k},{5 * k},0,{40 + k}\n" for k in range(9))
TRACK = "t,x,y,vx,vy\n" + "".join(f"{k},{5 * k},0,5,0\n" for k in range(9))
WIDE = "".join("n," * 1000 + line for line in SCANS.splitlines(True))
PLACES = "t,x,y,bearing\n" + "".join(f"{t},{k}000,0,40\n" for t in (0, 1) for k in range(65))
REPORT = {"format": "backbearing.report/1", "track": "a", "frame": "position_velocity"}
ARRAYS = {"t": np.arange(9.0), "x": np.ones((9, 4))}


def report(**fields):
    return json.dumps(REPORT | {"times": [0, 1], "state": [1, 2, 3, 4]} | fields)


def arrays(save, **named):
    save(data := io.BytesIO(), named)
    return data.getvalue()


def npz(file, named):
    np.savez_compressed(file, **named)


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1.0


def reports(path):
    return list(read_reports(path))


def live(path):
    with open(path, "rb") as stream:
        for _, item in live_reports(stream):
            if isinstance(item, InputError):
                raise item


def positions(path):
    return read_path(path, None, CsvOptions())


# For each: its reader, the file, the value to be named, and any limit that is lowered to reach it.
SMALL = {"MAX_FILE_BYTES": MIB}
CASES = {
    "unpacked": (read_scans, gzip.compress(bytes(2 * MIB)), "1 MiB", SMALL),
    "in a zip": (read_scans, zipped({"a": bytes(2 * MIB)}), "1 MiB", SMALL),
    "layers": (
        read_scans,
        zipped({"a": zipped({"b": zipped({"c": zipped({"d": SCANS})})})}),
        "3",
        {},
    ),
    "members": (read_scans, zipped(dict.fromkeys("abc", "")), "2", {"MAX_ZIP_MEMBERS": 2}),
    "cells": (read_scans, workbook(a=[[1] * 9] * 9), "50", {"MAX_WORKBOOK_CELLS": 50}),
    "columns": (read_scans, WIDE, "1,000", {}),
    "columns of a sheet": (
        read_scans,
        workbook(a=[r.split(",") for r in WIDE.split()[:2]]),
        "1,000",
        {},
    ),
    "columns of a track": (reports, TRACK.replace("vx", "n," * 1000 + "vx"), "1,000", {}),
    "title lines": (read_scans, "a title\n" * 200 + SCANS, "200", {}),
    "tags": (positions, "<gpx><a/><a/><a/></gpx>", "4", {"MAX_GPX_TAGS": 4}),
    "namespaces": (positions, "<gpx " + " ".join(f'xmlns:a{k}="b"' for k in range(101)), "100", {}),
    "sentences": (positions, "$GPGGA,\n" * 9, "8", {"MAX_DETECTIONS": 8}),
    "records": (read_scans, ";;\n" * 9 + ";SENSOR: ", "8", {"MAX_DETECTIONS": 8}),
    "detections": (read_scans, SCANS, "8", {"MAX_DETECTIONS": 8}),
    "a line": (read_scans, SCANS + "1" * 100_001, "100,000", {}),
    "a live line": (live, TRACK + "1" * 100_001, "100,000", {}),
    "a live first line": (live, "a" * 100_001 + "\n" + TRACK, "100,000", {}),
    "a line of JSON": (reports, report(), "50", {"MAX_REPORT_CHARACTERS": 50}),
    "a live line of JSON": (live, report(), "50", {"MAX_REPORT_CHARACTERS": 50}),
    "nesting": (reports, '{"a":' + "[" * 32, "32", {}),
    "nesting over lines": (reports, '{"a":' + "[\n" * 100_000, "32", {}),
    "digits": (reports, '{"a":' + "1" * 5000 + "}", "4,300", {}),
    "scans": (read_scans, SCANS, "8", {"MAX_SCANS": 8}),
    "scans of a report": (
        reports,
        report(times={"start": 0, "end": 1e6, "step": 1}),
        "1,000,000",
        {},
    ),
    "scans too close": (read_scans, SCANS + "8.0000001,40,0,50", "1e-06", {}),
    "stations": (read_scans, PLACES, "64", {}),
    "rows": (reports, TRACK, "8", {"MAX_TRACK_ROWS": 8}),
    "live rows": (live, TRACK, "8", {"MAX_SCANS": 8}),
    "updates": (reports, arrays(npz, **ARRAYS), "8", {"MAX_TRACK_ROWS": 8}),
    "elements": (reports, arrays(npz, t=ARRAYS["t"], x=np.ones((9, 21))), "20", {}),
    "elements in columns": (reports, "t," + ",".join(f"x{k}" for k in range(21)), "20", {}),
    "arrays unpacked": (reports, arrays(npz, t=np.zeros(MIB)), "1 MiB", SMALL),
    "arrays": (reports, arrays(savemat, **ARRAYS), "1", {"MAX_ARRAYS": 1}),
    "nested arrays": (reports, arrays(savemat, a=nested(33)), "32", {}),
    "times": (read_scans, SCANS + "2e11,0,0,40", "1e+11", {}),
    "times of a track": (reports, TRACK + "2e11,0,0,1,1", "1e+11", {}),
    "times of arrays": (reports, arrays(npz, t=ARRAYS["t"] * 1e11, x=ARRAYS["x"]), "1e+11", {}),
    "coordinates": (read_scans, "t,x,y,bearing\n0,2e9,0,40", "1e+09", {}),
    "coordinates of a path": (positions, "t,x,y\n0,0,0\n1,2e9,0", "1e+09", {}),
    "coordinates of a report": (reports, report(state=[2e9, 0, 0, 0]), "1e+09", {}),
    "the grid": (read_scans, "t,lat,lon,bearing\n0,40,0,40\n1e6,50,0,40", "500 km", {}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_refusal_names_the_limits_value(tmp_path, monkeypatch, name):
    read, content, value, lowered = CASES[name]
    for module in [m for key, m in sys.modules.items() if key.startswith("tracker.")]:
        for limit in lowered.keys() & vars(module).keys():
            monkeypatch.setattr(module, limit, lowered[limit])
    with pytest.raises(
        InputError, match=rf"(limit.*|than |over |to |within |under ){re.escape(value)}\b"
    ):
        read(saved(tmp_path, content))


def test_a_stream_whose_header_comes_too_late(tmp_path, caplog):
    with pytest.raises(InputError):
        live(saved(tmp_path, "a title\n" * 200 + TRACK))
    assert "200 lines, which is the limit" in caplog.text


def test_a_file_too_large_is_refused_unread(tmp_path):
    with open(tmp_path / "a.csv", "wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than 256 MiB, which is the limit"):
        read_scans(tmp_path / "a.csv")
