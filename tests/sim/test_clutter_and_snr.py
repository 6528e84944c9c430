"""The density of clutter beside an SNR."""

import json
import math
import tomllib

import numpy as np
import pytest
from scipy import stats

import sim
from sim.studies.plan import load_plan
from sim.world.sonar import listen
from sim.world.truth import build_world
from tracker import InputError

SNR, CLUTTER = "sonar.snr_db", "sonar.clutter_per_deg"
CELL = math.sqrt(12)


def changed(name, **sonar):
    return sim.load_scenario(name, {"seed": 3} | {f"sonar.{k}": v for k, v in sonar.items()})


def scans_of(scenario):
    return listen(build_world(scenario), scenario.sonar.sensor(), scenario.seed)


def theory(snr_db, clutter_per_deg):
    """The threshold, P_FA and P_D, from SciPy's Rayleigh distribution."""
    pfa = clutter_per_deg * CELL
    threshold = stats.rayleigh.isf(pfa)
    return threshold, pfa, stats.rayleigh.sf(threshold, scale=math.sqrt(1 + 10 ** (snr_db / 10)))


def test_a_run_has_the_detections_of_theory_in_either_order(cli, monkeypatch):
    monkeypatch.setattr("sim.Run.save", lambda *_, **__: None)
    sets = [("--set", f"{SNR}=6"), ("--set", f"{CLUTTER}=0.05")]
    summary = json.loads(cli("run", "paper-ii", *sets[1], *sets[0], "--json").out)
    _, pfa, pd = theory(6, 0.05)
    noise = summary["scans"] * (360 / CELL - 1)
    expected, spread = noise * pfa + summary["scans"] * pd, math.sqrt(noise * pfa * (1 - pfa))
    assert abs(summary["detections"] - expected) < 3 * spread and summary["found"]
    other_order = sim.load_scenario("paper-ii", {SNR: 6, CLUTTER: 0.05})
    assert len(scans_of(other_order).bearings) == summary["detections"]


@pytest.mark.parametrize(("snr_db", "clutter"), [(6, 0.05), (-20, 0.1), (12, 1e-4), (0, 0.28)])
def test_the_sonar_and_the_trackers_model_have_the_threshold_of_theory(snr_db, clutter):
    scenario = changed("paper-ii", snr_db=snr_db, clutter_per_deg=clutter, period_s=1)
    sensor, scans = scenario.sonar.sensor(), scans_of(scenario)
    threshold, pfa, pd = theory(snr_db, clutter)
    assert (sensor.amplitude_threshold, sensor.pfa, sensor.pd) == pytest.approx(
        (threshold, pfa, pd)
    )
    assert (sensor.sigma_deg, sensor.clutter_per_deg) == pytest.approx((1, clutter))
    cells = 360 / CELL - 1
    variance = len(scans) * (cells * pfa * (1 - pfa) + pd * (1 - pd) + 0.1 * pfa)
    assert abs(len(scans.bearings) - len(scans) * (cells * pfa + pd)) < 3.5 * math.sqrt(variance)
    assert scans.amplitudes.min() >= threshold


@pytest.mark.parametrize(
    ("name", "sonar", "count", "bearings", "amplitudes"),
    [
        ("paper-i", {}, 2309, 7279.272641, 0),
        ("paper-ii", {}, 2309, 6934.150992, 0),
        ("standard", {}, 2309, 6856.382196, 0),
        ("low-snr", {}, 12273, 38766.128506, 21900.500079),
        ("paper-ii", {"snr_db": 6}, 2301, 7109.371735, 5970.341449),
        ("paper-ii", {"snr_db": 3, "pfa": 0.2}, 4309, 13342.201216, 9783.549734),
        ("paper-ii", {"snr_db": 3, "cell_deg": 2}, 3910, 12262.146031, 9922.905634),
        ("paper-ii", {"pd": 0.5, "clutter_per_deg": 0.3}, 21585, 67714.427208, 0),
        ("low-snr", {"pfa": 0.1}, 2523, 7992.480141, 6454.792513),
        ("low-snr", {"pd": 0.7}, 12003, 37257.267475, 0),
        ("low-snr", {"sigma_deg": 2}, 11947, 37168.485856, 0),
        ("low-snr", {"clutter_per_deg": 0.05}, 3665, 11275.912617, 0),
    ],
)
def test_the_scans_are_those_of_release_0_2(name, sonar, count, bearings, amplitudes):
    scans = scans_of(changed(name, **sonar))
    found = len(scans.bearings), scans.bearings.sum(), np.sum(scans.amplitudes) or 0
    assert found == pytest.approx((count, bearings, amplitudes), abs=1e-5)


@pytest.mark.parametrize(
    ("sonar", "why"),
    [
        ({"clutter_per_deg": 0}, "noise never passes stops the target too"),
        ({"clutter_per_deg": 0.3}, r"1\.04 false alarms in each cell.*under 0\.2858"),
        ({"clutter_per_deg": 0.1, "pfa": 0.1}, "each fixes the threshold"),
        ({"clutter_per_deg": 0.1, "pd": 0.5}, "the SNR fixes the probability of detection"),
        ({"sigma_deg": 1, "cell_deg": 3}, "each fixes a cell's width"),
        ({"sigma_deg": 28}, "sigma_deg is 28"),
    ],
)
def test_a_pair_that_cannot_hold_says_why(sonar, why):
    with pytest.raises(InputError, match=why):
        changed("paper-ii", snr_db=6, **sonar)


def test_a_copy_takes_an_snr_in_place_of_pd_and_keeps_it_through_changes(cli):
    text = cli("new", "paper-ii", "-").out.replace("\npd = 0.9", "\nsnr_db = 6")
    for sonar, expected in [
        ({}, (6, 1, 0.03)),
        ({"clutter_per_deg": 0.1}, (6, 1, 0.1)),
        ({"sigma_deg": 2}, (6, 2, 0.03)),
        ({"pfa": 0.1, "cell_deg": 2}, (6, 2 / CELL, 0.05)),
        ({"pd": 0.5}, (None, 1, 0.03)),
    ]:
        sensor = changed(tomllib.loads(text), **sonar).sonar.sensor()
        assert (sensor.snr_db, sensor.sigma_deg, sensor.clutter_per_deg) == pytest.approx(expected)


def test_clutter_that_an_snr_cannot_keep_is_not_changed_in_silence(caplog):
    assert changed("paper-ii", clutter_per_deg=0).changed({SNR: 6}).sonar.sensor().pfa == 0.05
    assert "no threshold gives the scenario's clutter of 0" in caplog.text


@pytest.mark.parametrize("scenario", ["paper-ii", "low-snr"])
@pytest.mark.parametrize("of_snr", ["set", "grid", "changes"])
@pytest.mark.parametrize("of_clutter", ["set", "grid", "changes"])
def test_a_study_holds_both_wherever_they_are_given(scenario, of_snr, of_clutter):
    given = {"set": {}, "grid": {}, "changes": {}}
    for where, key, value in ((of_snr, SNR, 4), (of_clutter, CLUTTER, 0.05)):
        given[where][key] = [value / 2, value] if where == "grid" else value
    changes = given.pop("changes")
    plan = load_plan({"scenario": scenario} | given, changes=changes)
    sensor = plan.scenario_of(plan.points - 1).sonar.sensor()
    assert (sensor.snr_db, sensor.clutter_per_deg) == pytest.approx((4, 0.05))


def test_the_bundled_study_still_takes_a_false_alarm_probability():
    assert list(load_plan("clutter-snr").grid) == [SNR, CLUTTER]
    plan = load_plan("clutter-snr", changes={"sonar.pfa": 0.1})
    assert plan.shape == (6, 1) and plan.scenario_of(0).sonar.sensor().pfa == 0.1


def test_a_study_of_both_replays_and_is_not_joined_by_another_threshold(tmp_path, monkeypatch):
    monkeypatch.setattr("sim.studies.page.write_study_page", lambda store: None)
    world = sim.load_scenario("paper-ii").table()
    study = {"scenario": world | {"sonar": {"snr_db": 6, "clutter_per_deg": 0.03}}, "trials": 1}
    path = sim.study(study, tmp_path, workers=1)
    stored = sim.load_study(path)["target_error_m"][0]
    assert sim.replay(path, 0).summary()["target_error_m"] == pytest.approx(stored)
    with pytest.raises(InputError, match="different scenario"):
        sim.study(study | {"scenario": world | {"sonar": {"snr_db": 6}}}, tmp_path)
