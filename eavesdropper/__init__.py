"""Reports in, the platform's track and a verdict out. Nothing here sees the truth."""

from tracker.lazy import lazy_names

# Even `typing` takes long enough to import for a Ctrl-C to land in it.
TYPE_CHECKING = False

__all__ = ["Candidate", "Eavesdropper", "Identification", "InferredTracker", "identify"]

if TYPE_CHECKING:
    from eavesdropper.result import Candidate, Identification, InferredTracker
    from eavesdropper.stream import Eavesdropper, identify
else:
    __getattr__, __dir__ = lazy_names(__name__)
