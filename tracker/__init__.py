"""The platform's side: from cluttered bearings to a published report."""

from tracker.lazy import lazy_names, moved_modules

# Even `typing` takes long enough to import for a Ctrl-C to land in it.
TYPE_CHECKING = False

__all__ = [
    "Bearing",
    "Cause",
    "ConstantVelocity",
    "FitCheck",
    "InputError",
    "MeasurementModel",
    "Origin",
    "Protector",
    "Report",
    "Rounding",
    "Scans",
    "SearchBounds",
    "Sensor",
    "TransitionModel",
    "check_fit",
    "estimate_sensor",
    "filter_scans",
    "fisher_information",
    "information_reduction_factor",
    "log_likelihood_ratio",
    "ml_pda",
    "pdaf",
    "protect",
    "read_reports",
    "read_scans",
    "rspe",
]

if TYPE_CHECKING:
    from tracker.errors import InputError
    from tracker.files.report_files import read_reports
    from tracker.files.scan_files import read_scans
    from tracker.filters import filter_scans, pdaf
    from tracker.geometry import rspe
    from tracker.geometry.projection import Origin
    from tracker.mlpda import ml_pda
    from tracker.mlpda.calibration import estimate_sensor
    from tracker.mlpda.diagnosis import FitCheck, check_fit
    from tracker.mlpda.diagnosis.causes import Cause
    from tracker.models.bounds import SearchBounds
    from tracker.models.fisher import fisher_information
    from tracker.models.likelihood import log_likelihood_ratio
    from tracker.models.measurement import Bearing, MeasurementModel
    from tracker.models.scan_statistics import information_reduction_factor
    from tracker.models.sensor import Sensor
    from tracker.models.transition import ConstantVelocity, TransitionModel
    from tracker.policies import Protector, protect
    from tracker.report import Report
    from tracker.report.precision import Rounding
    from tracker.scans import Scans
else:
    __getattr__, __dir__ = lazy_names(__name__)

# Released programs import from these modules, and pickles name them.
moved_modules(
    __name__,
    {
        "geometry": "projection",
        "mlpda": "diagnosis",
        "models": "bounds fisher likelihood scan_statistics sensor",
        "report": "precision",
    },
)
