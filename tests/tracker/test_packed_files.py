"""Workbooks, gzips, zips and standard input."""

import gzip
import io
import struct
import zipfile
from datetime import timedelta
from functools import partial

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.logs import (
    BEARINGS,
    DEGREES,
    START,
    START_S,
    TIMES,
    assert_voyage,
    saved,
    scans_in,
    written,
)
from tracker import InputError, read_reports, read_scans
from tracker.files.report_files import live_reports

LOG = written()
TRACK = written("t,x,y,vx,vy", "{t},{n}000,2000,3,4")
SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def read(tmp_path):
    return partial(scans_in, tmp_path)


def zipped(files, method=zipfile.ZIP_DEFLATED):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return data.getvalue()


def workbook(**sheets):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(data)
    return data.getvalue()


def edited(book, change):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(parts | {SHEET: change(parts[SHEET].decode())})


def rows_with(titles, times):
    rows = [
        [*times(START + timedelta(seconds=int(t))), *place, bearing]
        for t, place, bearing in zip(TIMES, DEGREES.tolist(), BEARINGS.tolist(), strict=True)
    ]
    return [["Trial 7"], [], [*titles, "Lat", "Lon", "Bearing\n(T)", "note"], *rows]


ROWS = rows_with(["Time"], lambda when: [when])
BOOK = workbook(Log=ROWS)
PACKED = {
    "log.csv.gz": gzip.compress(LOG.encode("utf-16"), mtime=0),
    "misnamed.csv": gzip.compress(LOG[:50].encode(), mtime=0) + gzip.compress(LOG[50:].encode()),
    "log.zip": zipped({"a/": "", "a/log.csv": LOG, "__MACOSX/a/._log.csv": "x", "README.txt": "x"}),
    "twice.zip": zipped({"log.csv.gz": gzip.compress(LOG.encode(), mtime=0)}),
}


@pytest.mark.parametrize("name", PACKED)
def test_a_packed_file_reads_as_its_content(read, name):
    assert_voyage(read(PACKED[name], name))


def test_a_workbooks_dates_clocks_and_durations(read):
    assert_voyage(read(BOOK, "log.xlsx"), START_S)
    assert_voyage(read(zipped({"log.xlsx": BOOK}), "log.zip"), START_S)
    for titles, times, start in (
        (["Date", "Time"], lambda when: [when.date(), when.time()], START_S),
        (["Time"], lambda when: [when.time()], START_S % 86400),
        (["Elapsed"], lambda when: [when - START], 0),
    ):
        assert_voyage(read(workbook(Log=rows_with(titles, times)), "log.xlsx"), start)


def test_a_workbooks_faults_are_named_by_row_and_its_stated_size_is_not_trusted(read):
    with pytest.raises(InputError, match=r"line 12: Lon is 'x'"):
        read(workbook(Log=[*ROWS, [START, 1, "x", 3]]), "log.xlsx")
    assert_voyage(read(edited(BOOK, lambda xml: xml.replace("A1:E11", "A1:B2")), "a.xlsx"), START_S)


def test_several_sheets_or_files_need_a_choice(read):
    assert_voyage(read(workbook(Notes=[["calm", 3]], Log=ROWS), "log.xlsx"), START_S)
    for content, option, name in (
        (workbook(Monday=ROWS[:6], Tuesday=ROWS), "sheet", "tuesday"),
        (zipped({"a.csv": TRACK, "b/c.xlsx": BOOK}), "zip_member", "c.xlsx"),
    ):
        with pytest.raises(InputError, match=f"--{option.replace('_', '-')}"):
            read(content, "two.zip")
        assert_voyage(read(content, "two.zip", **{option: name}), START_S)


def test_reports_tracks_and_arrays_may_be_packed(tmp_path):
    plain = list(read_reports(saved(tmp_path, TRACK, "T7.csv")))[-1].to_json()
    arrays, table = io.BytesIO(), np.loadtxt(io.StringIO(TRACK), delimiter=",", skiprows=1)
    np.savez(arrays, t=table[:, 0], x=table[:, 1:])
    for name, content in {
        "T7.csv.gz": gzip.compress(TRACK.encode()),
        "other.jsonl.gz": gzip.compress(plain.encode()),
        "T7.zip": zipped({"a.npz": arrays.getvalue()}),
        "T7.xlsx": workbook(Track=[["t", "x", "y", "vx", "vy"], *table.tolist()]),
    }.items():
        path = saved(tmp_path, content, name)
        assert list(read_reports(path))[-1].to_json() == plain
        with open(path, "rb") as stream:
            assert list(live_reports(stream, path))[-1][1].to_json() == plain


def test_standard_input(monkeypatch):
    for content in (LOG.encode(), PACKED["log.csv.gz"]):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(content)))
        assert_voyage(read_scans("-"))
    with pytest.raises(InputError, match=r"^standard input: is empty"):
        read_scans("-")


def understated(archive):
    """The zip with its directory saying that each file unpacks to ten bytes."""
    first, *entries = archive.split(b"PK\x01\x02")
    return b"PK\x01\x02".join([first, *(e[:20] + struct.pack("<I", 10) + e[24:] for e in entries)])


LARGE = LOG + "\n" * 200_000
ENTITIES = '<!DOCTYPE w [<!ENTITY a "Trial"><!ENTITY b "&a;&a;">]>'
REFUSED = {
    "a gzip too large": (gzip.compress(LARGE.encode()), "unpacks to more"),
    "a zip too large": (zipped({"a.csv": LARGE}), "unpacks to more"),
    "a workbook too large": (edited(BOOK, lambda xml: xml + " " * 200_000), "unpacks to more"),
    "a zip that understates": (understated(zipped({"a.csv": LARGE})), "damaged"),
    "a workbook that understates": (understated(BOOK), "damaged"),
    "a far row": (edited(BOOK, lambda xml: xml.replace('r="11"', 'r="9999999999"')), "cells"),
    "entities": (edited(BOOK, lambda xml: ENTITIES + xml.replace("Trial", "&b;")), "damaged"),
    "cut short": (PACKED["log.csv.gz"][:-9], "damaged"),
    "bzip2 inside": (zipped({"a.csv": LOG}, zipfile.ZIP_BZIP2), "unusual method"),
    "endless layers": (
        gzip.compress(gzip.compress(PACKED["twice.zip"])),
        "more than 3 layers of packing",
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_limits_hold_for_what_is_unpacked(read, monkeypatch, name):
    monkeypatch.setattr("tracker.files.packed.MAX_FILE_BYTES", 100_000)
    monkeypatch.setattr("tracker.files.tables.workbook.MAX_WORKBOOK_CELLS", 1000)
    with pytest.raises(InputError, match=REFUSED[name][1]):
        read(REFUSED[name][0], "log.zip")


@settings(max_examples=60)
@given(st.sampled_from([PACKED["log.csv.gz"], PACKED["twice.zip"]]), st.data())
def test_a_damaged_archive_is_refused_or_unchanged(read, content, data):
    place = data.draw(st.integers(0, len(content) - 1))
    damaged = content[:place] + data.draw(st.binary(min_size=1, max_size=1)) + content[place + 1 :]
    try:
        scans = read(damaged, "log.zip")
    except InputError as error:
        assert "log.zip" in str(error)
    else:
        assert_voyage(scans)
