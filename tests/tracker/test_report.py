import io
import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from tests import reference
from tracker import InputError, Report, read_reports
from tracker.files.report_files import live_reports
from tracker.files.reports import parse_report
from tracker.geometry.projection import Origin
from tracker.report.precision import round_to_digits, rounding_steps

REPORT = reference.report(reference.PAPER_II)
RECORD = REPORT.to_dict()
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=5)
        | st.dictionaries(st.sampled_from(["start", "end", "step"]), inner)
    ),
)


@given(st.floats(-2e9, 2e9), st.floats(0.01, 100), st.booleans(), st.text())
def test_a_report_survives_json(start, step, uneven, name):
    matrix = np.where(np.eye(4, k=1) + np.eye(4, k=-1), np.nan, REPORT.matrix)
    times = start + step * np.arange(9.0) ** (1 + uneven)
    sent = Report(
        name,
        times,
        REPORT.state,
        matrix,
        digits=5,
        accepted=True,
        on_bound=("x",),
        origin=Origin(50, -1),
    )
    received = parse_report(sent.to_json())
    assert received.to_dict() == sent.to_dict()
    np.testing.assert_array_equal(received.times, times)


def test_every_form_gives_the_same_distance_to_a_nearby_state():
    offset = np.array([30.0, -20, 10, 50])
    moved = replace(REPORT, state=REPORT.state + offset).converted("fim", "position_velocity")
    other = REPORT.converted("covariance", "position_velocity")
    change = moved.state - other.state
    np.testing.assert_allclose(other.state, [7000, 39_000, -10, 5])
    assert change @ np.linalg.solve(other.matrix, change) == pytest.approx(
        offset @ REPORT.matrix @ offset
    )
    np.testing.assert_allclose(other.converted("fim", "endpoints").matrix, REPORT.matrix, rtol=1e-8)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "backbearing.report/2"}, "format is 'backbearing.report/2'"),
        ({"state": [1, 2, 3]}, "four numbers"),
        ({"state": [1, 2, 3, float("nan")]}, "found NaN"),
        ({"state": [1, 2, 3, "4"]}, r"state\[3\] is '4'"),
        ({"state": [1, 2, 3, True]}, r"state\[3\] is True"),
        ({"fim": [[1, 2], [3, 4]]}, "4 rows of 4"),
        ({"fim": np.triu(np.ones((4, 4))).tolist(), "digits": 3}, "symmetric"),
        ({"fim": np.triu(REPORT.matrix).tolist()}, "symmetric"),
        ({"covariance": RECORD["fim"]}, "exactly one"),
        ({"frame": "polar"}, "frame is 'polar'"),
        ({"digits": 0}, "digits is 0"),
        ({"times": [0, 4, 4]}, "4.0 after 4.0"),
        ({"times": {"start": 0, "end": 800, "step": 1e-9}}, "times.step is 1e-09"),
        ({"times": {"start": 0, "end": 1e10, "step": 1}}, "1,000,000 scans"),
        ({"times": {"start": 0, "end": 801, "step": 4}}, "whole number of steps"),
        ({"extra": json.loads("[" * 40 + "]" * 40)}, "nest deeper"),
    ],
)
def test_a_bad_report_is_named_with_its_file_and_line(tmp_path, change, message):
    path = tmp_path / "bad.jsonl"
    path.write_text(json.dumps(RECORD) + "\n\n" + json.dumps(RECORD | change))
    with pytest.raises(InputError, match=rf"bad\.jsonl, line 3: .*{message}"):
        list(read_reports(path))


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("layout", ["lines", "indented", "array"])
def test_resaved_report_files_read_the_same(tmp_path, encoding, layout):
    record = RECORD | {"track": "Ålesund"}
    text = {
        "lines": (json.dumps(record, ensure_ascii=False) + " \r\n\r\n") * 2,
        "indented": json.dumps(record, indent=2) * 2,
        "array": json.dumps([record, record], indent=1),
    }[layout]
    (tmp_path / "r.json").write_bytes(text.encode(encoding))
    assert [report.to_dict() for report in read_reports(tmp_path / "r.json")] == [record, record]


def test_a_live_stream_goes_on_past_bad_and_overlong_lines(monkeypatch):
    monkeypatch.setattr("tracker.files.report_files.MAX_REPORT_CHARACTERS", 2000)
    lines = [REPORT.to_json(), "{oops", "x" * 5000, REPORT.to_json()]
    heard = list(live_reports(io.BufferedReader(io.BytesIO("\n".join(lines).encode()))))
    assert [(n, type(item)) for n, item in heard] == [
        (1, Report),
        (2, InputError),
        (3, InputError),
        (4, Report),
    ]


@given(
    st.sampled_from([*RECORD, "digits", "accepted", "origin", "on_bound", "status", "threshold"]),
    JSON,
)
@example("track", "b")
@example("times", [0, 400, 800])
@example("digits", 5)
@example("threshold", -1.5)
@example("on_bound", ["x"])
def test_any_value_in_any_field_is_kept_or_refused_by_name(field, value):
    try:
        report = parse_report(json.dumps(RECORD | {field: value}))
    except InputError as error:
        assert field in str(error) or "expected a finite number" in str(error)
        assert (field, value) not in [("track", "b"), ("digits", 5), ("on_bound", ["x"])]
        return
    written = report.to_dict()
    assert parse_report(report.to_json()).to_dict() == written
    if field == "times" and isinstance(value, list):
        assert report.times.tolist() == value
    elif value and field != "times":
        assert written[field] == pytest.approx(value)
    assert all(written[other] == RECORD[other] for other in RECORD.keys() - {field})


@pytest.mark.parametrize(
    "rounded",
    [
        lambda m: round_to_digits(m, 2),
        lambda m: round_to_digits(m, 9),
        lambda m: m.round(7),
        lambda m: m.astype(np.float32).astype(float),
        lambda m: m.astype(np.float32).astype(str).astype(float),
    ],
)
def test_inferred_steps_cover_the_rounding_and_little_more(rounded):
    sent = rounded(REPORT.matrix)
    shares = np.abs(sent - REPORT.matrix) / rounding_steps(sent)
    assert 0.3 < shares.max() <= 1
