"""The quick way through a regular table, rows that are left out, and limits that are named."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tracker import InputError, Scans, read_scans
from tracker.files.tables.numbers import read_numbers
from tracker.files.tables.plain import plain_columns
from tracker.files.tables.table import Column, rows_of

HEADER = "time_s,east_m,north_m,bearing_deg"
ROWS = [f"{4 * k},{20 * k},{5 * k},{30 + k}" for k in range(8)]


@pytest.fixture
def read(tmp_path):
    def lines_as_scans(*lines, **options):
        (tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        return read_scans(tmp_path / "log.csv", **options)

    return lines_as_scans


ODD = ['"', '"1', '1"', ' "1"', '"1""2"', "9" * 41]
CELLS = st.sampled_from(3 * ["1", "1.0", "12", "", " 1", "1 ", "é°", '"1"', '""', "#1"] + ODD)


@settings(max_examples=150, deadline=None)
@given(st.lists(st.lists(CELLS, min_size=2, max_size=3), min_size=1, max_size=4))
def test_the_quick_way_gives_the_cells_that_csv_does(rows):
    text = "a;b;c\n" + "\n".join(";".join(["7", *row]) for row in rows)
    if (columns := plain_columns(text, 1, ";", 3, [2, 0, 1])) is not None:
        slow = [[cell.strip() for cell in row] for _, row in rows_of(text, 1, ";")]
        assert [list(row) for row in zip(*columns, strict=True)] == [[c, a, b] for a, b, c in slow]
    else:
        assert any(len(row) != 2 or set(ODD) & set(row) for row in rows)


@pytest.mark.parametrize("odd", ["1e-3", "", "+.5", "007", "1" * 30, "9007199254740993.0"])
def test_a_long_column_is_rounded_as_python_rounds_it(odd):
    random = np.random.default_rng(0)
    cells = [f"{x:.19g}" for x in random.normal(size=4000) * 10.0 ** random.integers(-9, 9, 4000)]
    cells[5:9] = [odd] * 4
    values = read_numbers(Column("x", None, cells, range(len(cells))), ".", may_be_empty=True)
    np.testing.assert_array_equal(values, [float(cell or "nan") for cell in cells])


def test_a_fault_among_repeated_cells_names_its_own_line(read):
    with pytest.raises(InputError, match="line 5: east_m is '2x'"):
        read(HEADER, "0,0,0,10", "0,0,0,20", "0,0,0,30", "4,2x,0,10", "4,2x,0,20")


def test_rows_in_any_order_give_the_same_scans():
    times, angles = np.repeat([0.0, 1, 2], 3), np.tile([1, 2, np.nan], 3)
    for order in (np.arange(9), np.arange(9)[::-1], [1, 0, 2, 3, 4, 5, 6, 7, 8]):
        scans = Scans.from_detections(times[order], np.zeros((9, 2)), angles[order])
        assert scans.bearings.tolist() == [1, 2] * 3 and scans.offsets.tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        ([ROWS[0], HEADER, *ROWS[1:]], "stand above the header and are left out: line 1"),
        ([HEADER, *ROWS[:7], "# " + ROWS[7]], "comment mark and are left out: line 9"),
        ([HEADER, "NaN,NaN,NaN,NaN", *ROWS[1:]], "no time and are left out: line 2"),
    ],
)
def test_a_row_that_is_left_out_is_warned_of(read, caplog, lines, said):
    assert len(read(*lines)) == 7 and said in caplog.text


def test_titles_comments_and_a_repeated_header_are_no_rows(read, caplog):
    lines = ["Trial 4, run 2", HEADER, *ROWS[:4], "# 3 hours, 2 legs", "#" + HEADER, *ROWS[4:]]
    assert len(read(*lines)) == 8 and not caplog.text


def test_a_row_like_a_header_of_numbers_is_kept(read):
    columns = {"time": "0", "east": "1", "north": "2", "bearing": "3"}
    assert len(read("0,1,2,3", '"40",1,2,3', *ROWS, columns=columns, keep_wild_fixes=True)) == 9


def test_a_spreadsheets_error_is_no_comment():
    text = "#DIV/0!,1,2\n#N/A,1,2\n#NAME?,1,2\n#NB a note\n"
    assert [number for number, _ in rows_of(text, 0, ",")] == [1, 2, 3]


@pytest.mark.parametrize(
    ("lines", "limit"),
    [
        (["a note"] * 200 + [HEADER, *ROWS], "first 200 lines"),
        (["a," * 1000 + HEADER, *("0," * 1000 + row for row in ROWS)], "first 1,000 columns"),
        ([HEADER, *(f"{t},{900 * k},0,40" for t in (0, 4) for k in range(65))], "64 places"),
    ],
)
def test_a_refusal_at_a_limit_names_it(read, lines, limit):
    with pytest.raises(InputError, match=f"{limit}.*the limit"):
        read(*lines)
