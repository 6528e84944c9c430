import json

import numpy as np
import pytest

import eavesdropper
import sim
from sim.chain.channel import encode
from sim.settings.scenario import Channel
from sim.world.sonar import detect
from tests import reference
from tracker import Sensor
from tracker.files.reports import parse_report
from tracker.geometry import wrap

STREAM = {"tracker.reports": 11, "tracker.report_period_s": 20}


def test_the_sonar_has_the_statistics_asked_for():
    sensor, random = Sensor(0.01, 0.7, 0.1, sector_deg=(340, 40)), np.random.default_rng(0)
    scans = [np.degrees(wrap(detect(0.0, sensor, random)[0])) for _ in range(4000)]
    false_counts = [np.sum(np.abs(scan) > 0.05) for scan in scans]
    everything = np.concatenate(scans)
    assert (np.mean(false_counts), np.var(false_counts)) == pytest.approx((6, 6), rel=0.06)
    assert np.sum(np.abs(everything) < 0.05) / 4000 == pytest.approx(0.71, abs=0.02)
    assert everything[np.abs(everything) < 0.04].std() == pytest.approx(0.01, rel=0.08)
    assert -20 <= everything.min() < -19.9 and 39.9 < everything.max() <= 40


def test_more_clutter_only_adds_bearings():
    light, heavy = (
        detect(1.0, Sensor(1, 1, density), np.random.default_rng(3))[0] for density in (0.03, 0.3)
    )
    assert set(light) < set(heavy)


@pytest.mark.parametrize("name", ["paper-i", "paper-ii", "low-snr"])
def test_the_platform_is_found_from_cluttered_scans(name):
    for seed in range(3):
        run = sim.run(name, seed=seed)
        assert run.identification.verdict == "identified"
        assert run.rspe_m < 1


@pytest.mark.parametrize("name", ["stealthy", "unequal-speeds", "streaming"])
def test_one_report_fails_and_the_stream_succeeds(name):
    run = sim.run(name)
    assert run.intercepts[0].identification.verdict == "unobservable"
    assert run.identification.verdict == "identified"
    assert run.rspe_m < 30
    assert name != "streaming" or len(run.intercepts) >= 12


def test_a_seed_fixes_the_run_and_the_channel_leaves_the_clutter_alone():
    one, again, other = (sim.run("paper-ii", seed=seed) for seed in (1, 1, 2))
    lossy = sim.run("paper-ii", seed=1, changes={"channel.intercept_probability": 0.0})
    assert one.summary() == again.summary() != other.summary()
    np.testing.assert_array_equal(one.scans.bearings, lossy.scans.bearings)
    assert (lossy.intercepts, lossy.rspe_m, lossy.identification.verdict) == (
        [],
        None,
        "unobservable",
    )


def test_latency_jitter_and_loss():
    link = {"channel.latency_s": 30, "channel.jitter_s": 100, "channel.intercept_probability": 0.7}
    run = sim.run("paper-ii", changes=STREAM | link)
    ends = np.array([parse_report(intercept.message).times[-1] for intercept in run.intercepts])
    delays = [intercept.time for intercept in run.intercepts] - ends
    assert len(run.reports) == 11 > len(run.intercepts) > 3
    assert 30 <= delays.min() < delays.max() <= 130
    assert (np.diff(ends) < 0).any(), "some reports overtake others"
    assert run.rspe_m < 1


def test_a_sliding_window_publishes_only_while_it_holds_the_turn():
    run = sim.run(
        "paper-ii",
        changes={"tracker.report_period_s": 100, "tracker.window_s": 300, "sonar.sigma_deg": 0.2},
    )
    assert [report.duration for report in run.reports] == [100, 200] + [300] * 6
    assert [report.accepted for report in run.reports] == [False] * 4 + [True] * 2 + [False] * 2
    assert len(run.intercepts) == 2
    assert run.rspe_m < 1


def test_the_answer_comes_from_the_messages_alone():
    run = sim.run("paper-ii", changes={"channel.digits": 6})
    (intercept,) = run.intercepts
    assert json.loads(intercept.message).keys() == {
        "format",
        "track",
        "times",
        "frame",
        "state",
        "fim",
        "digits",
        "accepted",
        "log_likelihood_ratio",
    }
    assert (
        eavesdropper.identify(parse_report(intercept.message)).to_dict()
        == run.identification.to_dict()
    )


def test_the_channel_rounds_and_withholds():
    report, random = reference.report(reference.PAPER_II), np.random.default_rng(0)

    def sent(**keys):
        return encode(report, Channel(**keys), random)

    assert sent(digits=2).matrix[0].tolist() == [0.00069, -0.00018, 0.00037, -5.3e-05]
    assert sent(state_digits=1).state.tolist() == [20_000, 40_000, 7000, 40_000]
    assert (
        sent(float32=True).matrix[0, 0]
        == float(np.float32(report.matrix[0, 0]))
        != report.matrix[0, 0]
    )
    assert np.argwhere(~np.isnan(sent(part="position").matrix)).min() == 2
    assert (
        np.argwhere(~np.isnan(sent(part="position", frame="position_velocity").matrix)).max() == 1
    )
    np.testing.assert_array_equal(~np.isnan(sent(part="diagonal").matrix), np.eye(4))
    assert np.mean([np.isnan(sent(entry_loss=0.25).matrix) for _ in range(300)]) == pytest.approx(
        0.25, abs=0.03
    )


@pytest.mark.parametrize(("method", "count"), [("ekf", 200), ("ukf", 200), ("pdaf", 188)])
def test_a_filter_publishes_every_update_and_each_is_answered(method, count, monkeypatch):
    heard = []
    monkeypatch.setattr("eavesdropper.Eavesdropper.add", lambda _, report: heard.append(report))
    monkeypatch.setattr(
        "eavesdropper.Eavesdropper.result",
        lambda _, track: eavesdropper.Identification(
            track=track, verdict="no_fit", reports=len(heard)
        ),
    )
    changes = {"tracker.method": method, "tracker.report_period_s": 4, "sonar.clutter_per_deg": 0}
    run = sim.run("paper-ii", changes=changes | {"sonar.pd": 1, "tracker.process_noise": 1e-3})
    assert len(heard) == len(run.intercepts) == count and run.summary()["found"]
    assert {(r.kind, r.frame, r.times[0]) for r in heard} == {
        ("covariance", "position_velocity", 48 if method == "pdaf" else 0)
    }
    assert [i.identification.reports for i in run.intercepts] == list(range(1, count + 1))
    assert all(i.solved for i in run.intercepts)
