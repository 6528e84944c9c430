"""`track` and `audit` on logs with no sensor options."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from tests.bearing_logs import STEADY, TURNING, astern, last_range, sighted, written
from tracker import read_reports


def holds(record, distance):
    low, high = record["target"]["range_95_m"]
    return low < distance < high


def test_the_options_printed_give_the_same_report_and_stay_out_of_it(cli):
    done = cli("track", written("log.csv", sighted()), "--json", "--pd", 1)
    used = re.search(r"sensor: log.csv: (.*) worked out, with (.*) as given", done.err)
    again = cli("track", "log.csv", "--json", *used[1].split(), *used[2].split())
    assert (again.out, again.err) == (done.out, "")
    record = json.loads(done.out)
    assert record["warnings"] == [] and holds(record, last_range())
    assert "sigma" not in done.out


def test_the_span_advised_mends_a_turn(cli, monkeypatch):
    # Laying a figure out takes longer than all the rest, so only its legend is written.
    def save_legend(figure, path):
        path.write_text(" ".join(text.get_text() for text in figure.legends[0].get_texts()))

    monkeypatch.setattr("sim.outputs.plots.style.save_figure", save_legend)
    done = cli("track", written("log.csv", sighted(TURNING, sigma=1.5)), "--plot", "fit.svg")
    assert "poor_fit" in done.out and "widened" in done.out
    assert "the target's turn" in Path("fit.svg").read_text()
    start = re.search(r"--from\s+(\d+)", done.out)[1]
    record = json.loads(cli("track", "log.csv", "--from", start, "--json").out)
    assert record["warnings"] == [] and holds(record, last_range(TURNING))


@pytest.mark.parametrize(
    ("degrees", "advice"),
    [
        (sighted(place=astern(900), sigma=1.5), r"--sensor-astern-m (8|9|10)\d\d\b"),
        (90 - sighted(sigma=1.5), "--bearings-from east"),
    ],
    ids=["astern", "east"],
)
def test_the_option_advised_mends_the_sensor(cli, caplog, degrees, advice):
    done = cli("track", written("log.csv", degrees), "--json")
    assert json.loads(done.out)["warnings"] == ["poor_fit"]
    Path("log.jsonl").write_text(done.out)
    caplog.clear()
    assert len(list(read_reports("log.jsonl"))) == 1 and not caplog.text
    record = json.loads(
        cli("track", "log.csv", "--json", *re.search(advice, done.err)[0].split()).out
    )
    assert record["warnings"] == []
    errors = np.linalg.norm(np.reshape(record["state"], (2, 2)) - STEADY[:, 1:], axis=1)
    assert (errors < 3 * np.array(record["target"]["rms_error_m"])).all()


def test_two_stations_are_tracked_and_cannot_be_audited(cli):
    times, own = np.repeat([0.0, 10, 20], 2), np.tile([[0, 0], [1000, 0.0]], (3, 1))
    written("log.csv", np.tile([45, 315], 3), own, times)
    for words in ((), ("--stationary",)):
        state = json.loads(cli("track", "log.csv", "--json", *words).out)["state"]
        assert state == pytest.approx([500] * 4, abs=0.1)
    assert "expected one platform" in cli("audit", "log.csv").err


def test_a_bad_picture_name_is_refused_before_the_work(cli):
    done = cli("track", written("log.csv", sighted()), "--plot", "fit.doc")
    assert (done.status, done.out) == (2, "")


def test_an_audit_works_out_the_sensor_and_warns_of_the_fit(cli, monkeypatch):
    monkeypatch.setattr(
        "sim.outputs.plots.audit_page.write_audit_page", lambda _, page: page.touch()
    )
    done = cli(
        "audit", written("log.csv", sighted(sigma=3)), "--json", "--sigma-deg", 2,
        "--set", "tracker.reports=1", "--set", "channel.intercept_probability=0",
    )  # fmt: skip
    assert re.search(r"sensor: log.csv: --pd 1 --clutter-per-deg 0 worked", done.err)
    assert "noise is probably understated" in done.err and json.loads(done.out)["published"] == 1


def test_a_limit_of_the_search_is_stated_with_its_value(cli):
    done = cli("track", written("log.csv", sighted(sigma=3)), "--max-speed-m-s", 3.5)
    assert "the speed is at the search's limit of 3.5 m/s" in done.out
    assert "max_speed_m_s" not in done.out


def test_a_sensor_that_was_assumed_is_not_called_worked_out(cli):
    done = cli("track", written("log.csv", sighted()[:3], astern(0)[:3], np.arange(3.0)))
    assert "--sigma-deg 1.5" in done.out and "assumed in part" in done.out
