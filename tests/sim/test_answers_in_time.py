"""The eavesdropper as a process of the simulation."""

import json

import numpy as np
import pytest

import sim
from eavesdropper import Identification
from sim.studies.trial import run_scenario
from tests import reference

LOSSY = {"channel.latency_s": 10, "channel.jitter_s": 50, "channel.intercept_probability": 0.8}


@pytest.fixture
def events(monkeypatch):
    """An entry for each solve. An answer gives the number of reports that it rests on."""
    seen = []

    def result(listener, track):
        seen.append("answer")
        heard = listener._tracks[track].memory.heard
        return Identification(track=track, verdict="no_fit", reports=heard)

    monkeypatch.setattr("eavesdropper.Eavesdropper.result", result)
    return seen


def played(changes, events, **options):
    def tracker(scans, sensor):
        events.append(float(scans.times[-1]))
        return reference.report(reference.PAPER_II, times=scans.times)

    changes = {"tracker.first_report_s": 500, "tracker.report_period_s": 4} | changes
    return sim.run("paper-ii", changes=changes, tracker=tracker, **options)


def test_each_answer_is_made_at_its_time_among_the_trackers_windows(events, tmp_path):
    run = played(LOSSY, events)
    times = [each.time for each in run.intercepts]
    assert 50 < len(times) < run.windows and times == sorted(times) and times[-1] > 810
    windows = [each for each in events if each != "answer"]
    in_order = sorted([(t, t) for t in windows] + [(t, "answer") for t in times])
    assert events == [what for _, what in in_order]

    run.save_messages(tmp_path)
    lines = map(json.loads, (tmp_path / "identifications.jsonl").read_text().splitlines())
    assert [(a["reports"], a["intercept_time_s"]) for a in lines] == list(enumerate(times, 1))
    assert run.to_frame()["time_s"].tolist() == times and run.to_frame()["solved"].all()


def test_fewer_answers_are_spread_evenly_and_use_nothing_later(events):
    every = played(LOSSY, [])
    few = played(LOSSY | {"eavesdropper.answers": 5}, [])
    assert [each.time for each in few.intercepts] == [each.time for each in every.intercepts]
    places = np.flatnonzero([each.solved for each in few.intercepts])
    assert places == pytest.approx(np.linspace(0, len(few.intercepts) - 1, 5), abs=0.5)
    assert [few.intercepts[k].identification.reports for k in places] == list(places + 1)
    assert len(events) == len(every.intercepts) + 5


@pytest.mark.parametrize(
    ("method", "reports", "answers"), [("ekf", 30, 3), ("ml-pda", 30, 12), ("ml-pda", 14, 14)]
)
def test_a_trial_of_a_study_asks_for_few(method, reports, answers, events):
    changes = {"tracker.method": method, "tracker.reports": reports, "tracker.report_period_s": 4}
    changes |= {"sonar.clutter_per_deg": 0, "sonar.pd": 1}
    run = run_scenario(sim.load_scenario("paper-ii", changes), None)
    assert (len(run.intercepts), len(events)) == (reports, answers)
