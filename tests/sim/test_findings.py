"""A study's finding: its intervals on known curves, and its words on made-up trials."""

import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import expit, ndtr

import sim
from sim.attacks.assessment import MEASURES, Assessment, Leak
from sim.studies.crossing import crossing, trend
from sim.studies.hiding import hiding_words
from sim.studies.plan import load_plan
from sim.studies.protection import protection_tables
from sim.studies.record import Record
from sim.studies.statistics import percent
from sim.studies.store import opened
from sim.studies.trial import RESULT_COLUMNS
from tracker import InputError

SNR = [-6, -4, -2, 0, 2, 6]
SHAPES = {
    "logistic": lambda t: expit(t / 0.7),
    "normal": lambda t: ndtr(t / 2),
    "Gumbel": lambda t: np.exp(-np.exp(-t)),
    "levelling off": lambda t: 0.05 + 0.91 * expit(t / 0.7),
    "step": lambda t: expit(t / 0.02),
}
HIT = {"verdict": "identified", "rspe_m": 1.0, "error_95_m": 2.0, "found": True, "intercepted": 1}
LOST = {"verdict": "unobservable", "found": False, "intercepted": 0}
BEATEN = {"verdict": "unobservable", "found": True, "intercepted": 1}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("level", [0.5, 0.9])
def test_an_interval_holds_the_true_crossing(shape, level):
    random, places, held, widths = np.random.default_rng(7), np.array(SNR, float), [], []
    offset = brentq(lambda t: shape(t) - level, -5, 9)
    for draw in range(240):
        middle, trials = random.uniform(-2.5, 0), (10, 50, 500)[draw % 3]
        # Half of the studies share each trial's luck between the points, as ours do in part.
        hits = random.random((trials, 1 + 5 * (draw % 2))) < shape(places - middle)
        value, low, high = crossing(places, hits, level)
        if not np.isnan(value):
            held.append(not (low > middle + offset or high < middle + offset))
            widths += [high - low] * (trials == 500)
    assert len(held) > 200 and np.mean(held) >= 0.95 and np.median(widths) <= 2


def test_chance_is_seldom_called_a_trend():
    random = np.random.default_rng(1)
    assert sum(trend(random.random((50, 6)) < 0.5) != "no clear change" for _ in range(300)) < 24


def made_up(folder, grid, ending, trials=40, rows=None, **study):
    """A stored study whose trials end as `ending` says, given an even spread of luck."""
    plan = load_plan({"scenario": "paper-ii", "trials": trials, "grid": grid, **study})
    with opened(folder, plan) as store:
        for row in range(rows or plan.points * trials):
            cells = ending((row // plan.points + 0.5) / trials, *plan.values(row).values())
            store.add(row, dict.fromkeys(RESULT_COLUMNS) | {"accepted": cells["found"]} | cells)
    return sim.StudyResults(folder)


def test_the_finding_leads_with_the_key_that_matters_most(tmp_path):
    def ending(luck, clutter, snr, _):
        return HIT if luck < expit(snr + (1 if clutter == 0.01 else 3)) else LOST

    grid = {"sonar.clutter_per_deg": [0.01, 0.1], "sonar.snr_db": SNR[::-1]}
    results = made_up(tmp_path, grid | {"channel.latency_s": [0, 1]}, ending)
    assert re.search(
        r"Identification rises with the signal-to-noise ratio\. The lowest crossing of 50% is at "
        r"-3 dB \(95% interval -3\.\d to -2\.\d\) with clutter 0\.1 .* highest at -1 dB",
        results.finding,
    )
    assert "The tracker fails first" in results.finding
    assert "no clear change with the latency" in results.finding
    for found in results.crossings():
        shift = 1 if found["at"]["sonar.clutter_per_deg"] == 0.01 else 3
        assert found["low"] < np.log(found["percent"] / (100 - found["percent"])) - shift
        assert (found["high"] or 99) > np.log(found["percent"] / (100 - found["percent"])) - shift
    assert {found["value"] for found in results.crossings("channel.latency_s")} == {None}
    with pytest.raises(InputError, match="did you mean"):
        results.crossings("sonar.snr")


def test_a_falling_curve_is_read_on_its_logarithmic_scale(tmp_path):
    rates = {0.001: 1, 0.01: 0.75, 0.1: 0.25, 1: 0}
    grid = {"sonar.clutter_per_deg": list(rates)}
    results = made_up(tmp_path, grid, lambda luck, x: HIT if luck < rates[x] else BEATEN)
    half = results.crossings()[0]
    assert half["value"] == pytest.approx(10**-1.5) and half["low"] < 10**-1.5 < half["high"] <= 0.1
    assert "Identification falls" in results.finding
    assert "The eavesdropper fails first" in results.finding


@pytest.mark.parametrize(
    ("key", "rates", "trials", "words"),
    [
        ("channel.digits", {1: 0, 2: 0, 3: 1}, 40, "50% between 2 and 3 (95% interval 2 to 3)"),
        (
            "sonar.pd",
            {0.3: 0, 0.6: 1, 0.9: 0},
            40,
            "100% at 0.6 and 0% at 0.9. A curve that is not",
        ),
        ("sonar.pd", {0.3: 0, 0.9: 0.4}, 40, "of 50% within the grid: the rate stays below"),
        ("sonar.pd", {0.3: 0.6, 0.9: 1}, 40, "of 50% within the grid: the rate never drops"),
        ("sonar.pd", {0.3: 0, 0.9: 1}, 10, "to above the grid)"),
        ("sonar.pd", {0.3: 1, 0.9: 1}, 40, "no clear change with the probability of detection"),
        ("sonar.pd", {0.3: 0, 0.9: 1}, 5, "too few"),
        ("sonar.pd", {0.3: 0.5}, 40, "20 of 40 trials, or 50% (95% interval 35 to 65). No key"),
        ("tracker.method", {"ekf": 0.5, "ukf": 1}, 40, "100% (95% interval 91 to 100) with UKF"),
        ("policy.name", {"none": 1, "mask": 0}, 40, "no proof that the platform is hidden"),
    ],
)
def test_each_kind_of_curve_gets_its_own_words(tmp_path, key, rates, trials, words):
    def ending(luck, value):
        return HIT if luck < rates[value] else BEATEN

    assert words in made_up(tmp_path, {key: list(rates)}, ending, trials).finding


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (HIT | {"heard_false_track": True}, "the tracker did not have the target in all 40"),
        (BEATEN | {"intercepted": 0}, "no message was overheard in all 40"),
        (LOST | {"verdict": "error"}, "ended in an error in all 40"),
        (HIT | {"rspe_m": 3.0}, "radius holds in 0 of the 40 identifications"),
    ],
)
def test_a_failure_is_laid_at_the_right_door(tmp_path, cells, words):
    assert words in made_up(tmp_path, {}, lambda _: cells).finding


@pytest.mark.parametrize(("rows", "words"), [(1, "too few"), (15, "rests on the 7 trials")])
def test_an_unfinished_study_says_so(tmp_path, rows, words):
    assert words in made_up(tmp_path, {"sonar.pd": [0.5, 1]}, lambda *_: HIT, rows=rows).finding


def test_the_command_and_the_page_give_the_finding(cli, monkeypatch):
    for name in ("_measure", "_example"):
        monkeypatch.setattr(f"sim.studies.page.{name}", lambda *_: sim.studies.page.Part(""))
    results = made_up(Path("o"), {"sonar.snr_db": SNR}, lambda _, snr: HIT if snr > 0 else LOST)
    assert re.search(f"^  finding +{re.escape(results.finding)}$", cli("study", "o").out, re.M)
    record = json.loads(cli("study", "o", "--json").out)
    assert (record["finding"], record["crossings"]) == (results.finding, results.crossings())
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert f"</h1>\n<p>Finding: {results.finding}</p>" in page
    assert "<td>at 1 dB (95% interval 0 to 2)</td>" in page


def test_a_policy_is_judged_where_it_leaks_most():
    def attacked(*ratios):
        leaks = {
            name: [
                Leak("regressor", "last report", 40, (1, 1, 1), (1, 1, 1), (r, r - 0.1, r + 0.1))
            ]
            for name, r in zip(MEASURES, ratios * 2, strict=True)
        }
        return Assessment(40, leaks, 1.0, (3, 2, 4), (3, 2, 4), (None, None))

    grid = {"policy.name": ["circle", "noise", "mask"], "sonar.pd": [0.8, 0.9]}
    plan, hidden = load_plan({"grid": grid}), attacked(1, 0.95)
    found = [hidden, attacked(1, 0.2), hidden, attacked(0.85, 1), hidden, None]
    assert re.search(
        r"at least 80% under 'mask' \(95%, .* 3\.0 times .* too few .* 'noise' \(85%.* below 80% "
        r"under 'circle' \(20%\)\. This leaves out 1 grid point .* no proof of safety",
        hiding_words(plan, found),
    )
    assert "too few to attack" in hiding_words(plan, [None] * 6)
    own = replace(Record(plan, []), tracker={"name": "mine:Ekf", "digest": ""})
    assert protection_tables(own, found)[0][1][0] == "mine:Ekf, probability of detection 0.8"


def test_a_rate_is_not_rounded_to_all_or_none():
    rates = [0, 0.04, 0.5, 37.6, 99.6, 100]
    assert list(map(percent, rates)) == ["0", "0.04", "0.5", "38", "99.6", "100"]


def test_a_key_that_acts_both_ways_is_not_called_idle(tmp_path):
    grid = {"tracker.method": ["ekf", "ukf"], "sonar.amplitudes": [True, False]}
    results = made_up(tmp_path, grid, lambda _, a, b: HIT if (a == "ekf") == b else LOST)
    assert "depends on the tracker at some settings of the other keys" in results.finding
