"""Reports in, the platform's track and a verdict out. Nothing here sees the truth."""

from eavesdropper.result import Identification
from eavesdropper.stream import Eavesdropper, identify

__all__ = ["Eavesdropper", "Identification", "identify"]
