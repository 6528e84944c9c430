"""The mask warns, once, of each thing that it does not cover, and of nothing else."""

from dataclasses import replace

import numpy as np
import pytest

from tests import other_trackers as other
from tests import radars
from tracker import Protector, Report, protect
from tracker.policies.scope import OFF_CLOCK, RADAR, SEVERAL_TRACKS, Scope


def warnings(caplog, reports):
    caplog.clear()
    list(protect(reports))
    return sorted(message.partition(" Encrypt")[0] for message in caplog.messages)


@pytest.mark.parametrize("rotating", [False, True])
@pytest.mark.parametrize("tracks", [1, 3])
def test_a_radar_is_warned_of(caplog, tracks, rotating):
    for seed in range(3):
        _, reports = radars.picture(seed, tracks, rotating, still=seed % 2, scans=15)
        expected = [RADAR, *[SEVERAL_TRACKS] * (tracks > 1), *[OFF_CLOCK] * rotating]
        assert warnings(caplog, reports) == sorted(expected)


def test_one_passive_track_is_not(caplog):
    for case in map(other.draw, range(2)):
        output = other.ekf(case)
        for sent in ({"every": 1}, {"every": 10}, {"every": 5, "digits": 3}):
            assert warnings(caplog, other.published(case, output, **sent)) == []
    assert warnings(caplog, other.least_squares(other.draw(5), count=11)) == []


def limits_of(*tracks, listed=True):
    scope, rows = Scope(), []
    for name, times in enumerate(tracks):
        for k in range(1, len(times)):
            scans = times[: k + 1] if listed else times[[0, k]]
            rows.append(Report(str(name), scans, np.zeros(4), np.eye(4)))
    for report in sorted(rows, key=lambda report: report.times[-1]):
        scope.hear(report.track, report)
    return scope.limits


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("zero", [0, 0.123, 1.7e9 + 0.37])
@pytest.mark.parametrize("period", [0.1, 1 / 3, 4, 9.7])
def test_a_clock_may_miss_ticks_and_be_rounded_to_a_millisecond(period, zero, listed):
    random = np.random.default_rng(0)
    ticks = (zero + period * np.arange(120)).round(3)
    tracks = [ticks[start:][random.random(120 - start) < 0.85] for start in (0, 7, 50)]
    assert limits_of(*tracks, listed=listed) == [SEVERAL_TRACKS]
    assert OFF_CLOCK in limits_of(ticks, ticks + period / 5, listed=listed)


def test_a_beams_times_show_without_noise_and_in_whole_seconds():
    ticks = 4.0 * np.arange(100)
    bearings = np.arctan2(10 * ticks - 1000, 8000)
    assert limits_of(ticks + 4 * bearings / (2 * np.pi)) == [OFF_CLOCK]
    assert OFF_CLOCK in limits_of(ticks, ticks + 1)


def test_files_pipes_and_restarts_warn_once_each(cli, tmp_path, caplog):
    _, reports = radars.picture(0, 2, rotating=True, scans=15)
    (tmp_path / "in.jsonl").write_text(text := "".join(r.to_json() + "\n" for r in reports))
    for source in ("in.jsonl", "-"):
        done = cli("protect", source, stdin=text)
        assert [done.err.count(limit) for limit in (SEVERAL_TRACKS, OFF_CLOCK, RADAR)] == [1] * 3
        assert (done.status, done.out.count("\n")) == (0, len(reports))
    caplog.clear()
    Protector(resume=list(protect(reports[0]))).apply(replace(reports[-1], track="another"))
    assert SEVERAL_TRACKS in caplog.text
