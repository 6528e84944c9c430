"""A summary names what caused its outcome, and states no guess or bound as an answer."""

from dataclasses import replace

import pytest

import sim
from sim.auditing.link import policy_effect
from sim.outputs.answer_rows import answer_facts
from sim.outputs.plots.run_page import write_run_page
from sim.outputs.summaries import run_facts
from sim.outputs.wording import headline, range_interval
from sim.settings.scenario import Link
from tracker import SearchBounds
from tracker.wording.choices import POLICIES


def paper(**changes):
    return sim.run("paper-ii", changes={k.replace("__", "."): v for k, v in changes.items()})


def test_the_mask_is_named_wherever_the_outcome_is(tmp_path):
    run = paper(policy__name="mask", policy__strength=2)
    facts, summary = run_facts(run), run.summary()
    assert facts["policy"].startswith("mask: adds noise of strength 2")
    assert "“mask”" in facts["reason"] and "no proof of safety" in facts["reason"]
    assert summary["policy"] == "mask" and summary["policy_effect"] in facts["policy"]
    assert "policy: mask" in repr(run) and "mask" in run._repr_html_()
    assert "policy: mask" in run.plot().texts[0].get_text()
    write_run_page(run, tmp_path / "run.html")
    page = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert "The policy “mask” adds noise" in page and "then sets policy.name = mask" in page
    assert '"headline":"unobservable [policy: mask, strength 2]"' in page


@pytest.mark.parametrize("name", POLICIES)
def test_every_policy_has_its_words(name):
    assert len(policy_effect(Link(policy={"name": name})).split()) > 3


def test_a_plain_run_blames_nothing():
    run = paper()
    summary, facts = run.summary(), run_facts(run)
    assert (summary["policy"], summary["channel_effects"]) == ("none", [])
    assert summary["radius_holds"] and not facts["policy"] and not facts["channel"]
    assert "if both legs have one speed" in facts["platform"] and "noise 1°" in facts["sonar"]
    radius = run.identification.error_95_m
    assert "outside that radius" in headline(run.identification, 1.1 * radius)
    assert "outside" not in headline(run.identification, 0.9 * radius)
    assert "best guess" not in answer_facts(run.identification)
    false = replace(run, true_target=run.true_target * [1, -1, 1])
    assert "false track" in run_facts(false)["target"]
    assert "bound" in facts["target error"] and "bound" not in run_facts(false)["target error"]


def test_a_channel_is_named_and_a_guess_is_called_one():
    run = paper(channel__digits=2)
    assert run.summary()["channel_effects"] == ["rounded the matrix to 2 digits"]
    assert "the best guess is" in repr(run) and "matrix of 2 digits" in repr(run)
    rows = list(answer_facts(run.identification))
    assert rows.index("best guess") < rows.index("at 0.0 s") and "alpha" not in rows
    lost = run_facts(paper(channel__digits=2, channel__intercept_probability=0))
    assert lost["channel"] == "lost 1 of 1 message" and "channel lost" in lost["reason"]


def test_the_trackers_troubles_are_told():
    turned = run_facts(paper(target__turns=[{"time_s": 300, "angle_deg": 120}]))
    assert "does not hold one course" in turned["target error"] and "poor_fit" in turned["warnings"]
    assert "limit of 5 m/s" in run_facts(paper(tracker__max_speed_m_s=5))["search limit"]
    assert "not accepted" in run_facts(paper(sonar__pd=0.02))["target error"]
    silent = run_facts(sim.run("paper-ii", tracker=lambda scans, sensor: None))
    assert "no report" in silent["target"] and "made none" in silent["reason"]


def test_causes_that_the_eavesdropper_cannot_know_are_given():
    faster = paper(platform__turns=[{"time_s": 400, "angle_deg": 90, "speed_m_s": 8}])
    assert faster.summary()["radius_holds"] is False
    assert "7.10 m/s on its first leg and 8.00 m/s" in run_facts(faster)["reason"]
    assert "only one was overheard" in run_facts(paper(tracker__method="pdaf"))["reason"]


def test_an_interval_says_which_end_is_the_searchs():
    assert range_interval((2000, 1e5), SearchBounds()) == (
        "95% from 2.00 km to 100.0 km (the search's limit)"
    )
