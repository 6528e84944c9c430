"""The world and what drives it: scenarios, runs, audits and studies."""

from tracker.lazy import lazy_names

# Even `typing` takes long enough to import for a Ctrl-C to land in it.
TYPE_CHECKING = False

__all__ = [
    "AuditedTrack",
    "Channel",
    "Comparison",
    "Finding",
    "Intercept",
    "Listener",
    "Policy",
    "PolicyTrial",
    "Population",
    "PublishedAudit",
    "Run",
    "Scenario",
    "Sonar",
    "StudyResults",
    "Tracker",
    "Turn",
    "Vessel",
    "audit",
    "audit_published",
    "load_scenario",
    "load_study",
    "plot_identification",
    "replay",
    "run",
    "study",
]

if TYPE_CHECKING:
    from sim.auditing.comparison import Comparison, PolicyTrial
    from sim.auditing.conclusion import Finding
    from sim.auditing.tracks import AuditedTrack
    from sim.chain.exchange import Intercept
    from sim.plotting import plot_identification
    from sim.published import PublishedAudit, audit_published
    from sim.running import Run, audit, run
    from sim.settings.scenario import (
        Channel,
        Listener,
        Policy,
        Population,
        Scenario,
        Sonar,
        Tracker,
        Turn,
        Vessel,
        load_scenario,
    )
    from sim.studies.replaying import replay
    from sim.studies.results import StudyResults, load_study
    from sim.studies.sweeping import study
else:
    __getattr__, __dir__ = lazy_names(__name__)
