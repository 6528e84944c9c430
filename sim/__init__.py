"""The world and what drives it: scenarios, runs, audits and studies."""

from sim.outcome import Run
from sim.running import audit, run
from sim.scenario import Scenario, load_scenario
from sim.studies.replaying import replay
from sim.studies.sweeping import study

__all__ = ["Run", "Scenario", "audit", "load_scenario", "replay", "run", "study"]
