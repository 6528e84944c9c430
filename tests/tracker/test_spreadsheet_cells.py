"""Durations, formulas and errors in a workbook's cells, and rows that a log reader leaves out."""

import io
import zipfile
from datetime import UTC, date, datetime, timedelta

import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.logs import saved, scans_in
from tracker import InputError, read_reports
from tracker.files.path_files import read_path
from tracker.files.tables.options import CsvOptions

STEPS = np.arange(6) * 20.5
MIDNIGHT = datetime(2026, 3, 14, tzinfo=UTC).timestamp()
ERRORS = ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#SPILL!", "#WERT!", "Err:502", "#####"]


def workbook(columns, form=None, from_1904=False, change=lambda xml: xml):
    book, data, edited = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    if from_1904:
        book.epoch = CALENDAR_MAC_1904
    columns = columns | {"north_m": STEPS * 2} | ({} if "east_m" in columns else {"east_m": STEPS})
    columns.setdefault("bearing", 40 + STEPS)
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        book.active.append(row)
    for cell in book.active["A"][1:] if form else ():
        cell.number_format = form
    book.save(data)
    with zipfile.ZipFile(data) as archive, zipfile.ZipFile(edited, "w") as out:
        for name in archive.namelist():
            out.writestr(name, change(archive.read(name).decode()))
    return edited.getvalue()


@pytest.mark.parametrize("start", [0, -41, 86_350, 400_000])
@pytest.mark.parametrize(
    ("title", "form"),
    [("Time (h:mm:ss)", "[h]:mm:ss"), ("Elapsed (min)", "[mm]:ss.0"), ("time_s", "[ss]")],
)
def test_a_duration_is_its_own_length_whatever_its_header(tmp_path, start, title, form):
    scans = scans_in(tmp_path, workbook({title: (start + STEPS) / 86_400}, form))
    np.testing.assert_array_equal(scans.times, start + STEPS)


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_clock_runs_on_past_midnight_in_either_calendar(tmp_path, from_1904):
    book = workbook({"time": (86_350 + STEPS) / 86_400}, "hh:mm:ss", from_1904)
    np.testing.assert_array_equal(scans_in(tmp_path, book).times, 86_350 + STEPS)


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm:ss"])
@pytest.mark.parametrize(("start", "moves_on"), [(32_400, False), (86_350, False), (86_350, True)])
def test_a_duration_beside_a_date(tmp_path, form, start, moves_on):
    days = [date(2026, 3, 14) + timedelta(moves_on * (t // 86_400)) for t in start + STEPS]
    book = workbook({"Time": (start + STEPS) / 86_400, "Date": days}, form)
    np.testing.assert_array_equal(scans_in(tmp_path, book).times, MIDNIGHT + start + STEPS)


def saving(value, kind="n"):
    def change(xml):
        xml = xml.replace("<v />", "<v></v>").replace("<v/>", "<v></v>")
        return xml.replace("><f>", f' t="{kind}"><f>').replace("<v></v>", f"<v>{value}</v>")

    return change


@pytest.mark.parametrize("value", ["", "0"])
@pytest.mark.parametrize("title", ["time", "east_m", "bearing"])
def test_a_formula_that_was_never_worked_out_is_refused(tmp_path, title, value):
    columns = {"time": STEPS, title: [10, 11, "=10+2", "=10+3", 14, 15]}
    with pytest.raises(InputError, match=f"line 4: {title} is a formula with no saved value"):
        scans_in(tmp_path, workbook(columns, change=saving(value)))


def test_formulas_that_were_worked_out_or_are_not_needed_are_no_fault(tmp_path):
    columns = {"time": STEPS, "bearing": [10, 11, "=10+2", 13, 14, 15]}
    scans = scans_in(tmp_path, workbook(columns, change=saving(12)))
    np.testing.assert_allclose(np.degrees(scans.bearings), np.arange(10, 16))
    assert len(scans_in(tmp_path, workbook(columns, change=saving("", "str"))).bearings) == 5
    assert len(scans_in(tmp_path, workbook({"time": STEPS, "note": ["=1+1"] * 6}))) == 6

    def calculated(xml):
        return saving(0)(xml).replace('fullCalcOnLoad="1"', "")

    assert scans_in(tmp_path, workbook(columns, change=calculated)).bearings[2] == 0


@pytest.mark.parametrize("error", ERRORS)
def test_a_spreadsheets_error_is_named_in_any_column_that_is_read(tmp_path, error):
    header, row = ["time", "lat", "lon", "bearing", "station", "fix"], "{},50.1,-1.2,40,a,1"
    for place, title in enumerate(header):
        rows = [row.format(k).split(",") for k in range(4)]
        rows[2][place] = error
        with pytest.raises(InputError, match=f"line 4: {title} is .*a spreadsheet's error"):
            scans_in(tmp_path, "\n".join(map(",".join, [header, *rows])))
    with pytest.raises(InputError, match=r"line 3: time is .*a spreadsheet's error"):
        read_path(saved(tmp_path, f"time,x,y\n0,0,0\n{error},5,5\n2,9,9\n"), None, CsvOptions())
    with pytest.raises(InputError, match=r"line 3: track is .*a spreadsheet's error"):
        list(read_reports(saved(tmp_path, f"track,t,x,y,vx,vy\na,0,0,0,1,1\n{error},5,5,5,1,1\n")))


def test_an_error_in_a_workbook_and_one_in_a_column_that_is_not_read(tmp_path):
    cells = [0, 1, "#DIV/0!", 3, 4, 5]
    with pytest.raises(InputError, match="line 4: time is '#DIV/0!'"):
        scans_in(tmp_path, workbook({"time": cells}))
    np.testing.assert_array_equal(
        scans_in(tmp_path, workbook({"rate": cells, "t": STEPS})).times, STEPS
    )


def test_a_hidden_table_is_warned_of(tmp_path, caplog):
    book, data = openpyxl.load_workbook(io.BytesIO(workbook({"time": STEPS}))), io.BytesIO()
    book.copy_worksheet(book.active).sheet_state = "hidden"
    book.save(data)
    assert len(scans_in(tmp_path, data.getvalue())) == 6 and "'Sheet Copy'" in caplog.text


FIX = "$GPGGA,12300{0}.00,5007.10{0}0,N,00115.0000,W,1,08,0.9,5.4,M,46.9,M,,\n"


def test_a_year_of_two_digits_in_a_zda_sentence(tmp_path, caplog):
    text = "".join(f"$GPZDA,12300{k}.00,14,03,26,,\n" + FIX.format(k) * 2 for k in range(3))
    path = read_path(saved(tmp_path, text), None, CsvOptions())
    np.testing.assert_array_equal(path.times, MIDNIGHT + 45_000 + np.arange(3))
    assert not caplog.text


POINT = '<{0} lat="50.000{1}" lon="1"><time>2026-03-14T00:00:0{1}Z</time></{0}>'
TRACK = f"<trk><trkseg>{POINT.format('trkpt', 0)}{POINT.format('trkpt', 5)}</trkseg></trk>"
LEFT_OUT = {
    "position at the time of an earlier one": "t,x,y\n0,0,0\n0,1,1\n5,9,9\n",
    "row with no vessel": "mmsi,t,x,y\n7,0,0,0\n,2,4,4\n7,5,9,9\n",
    "sentence with damage": FIX.format(0) + FIX.format(1)[9:] + FIX.format(2),
    "timed waypoint outside the track": f"<gpx>{POINT.format('wpt', 2)}{TRACK}</gpx>",
}


@pytest.mark.parametrize("what", LEFT_OUT)
def test_a_position_that_is_left_out_is_warned_of(tmp_path, caplog, what):
    path = read_path(
        saved(tmp_path, LEFT_OUT[what]), "7" if "vessel" in what else None, CsvOptions()
    )
    assert len(path.times) == 2 and f"1 {what} is left out" in caplog.text


def test_a_scan_file_as_a_path_loses_nothing(tmp_path, caplog):
    text = "t,x,y,bearing_deg\n0,0,0,40\n0,0,0,90\n5,9,9,41\n"
    assert len(read_path(saved(tmp_path, text), None, CsvOptions()).times) == 2 and not caplog.text


def test_a_sensor_record_with_no_bearing_is_warned_of(tmp_path, caplog):
    record = ";SENSOR2: 260314 12000{} A @A 50 0 0 N 1 0 0 W {} NULL 50 NULL bow x\n"
    scans = scans_in(tmp_path, "".join(map(record.format, range(3), [40, "NULL", 42])), "a.dsf")
    assert len(scans) == 2 and "1 sensor record with no bearing is left out: line 2" in caplog.text


@pytest.mark.parametrize("title", ["=A1", "#REF!"])
def test_a_header_that_is_a_failed_formula_is_warned_of(tmp_path, caplog, title):
    scans_in(tmp_path, workbook({"time_s": STEPS, title: STEPS}))
    assert "line 1: a header is a formula with no value" in caplog.text
