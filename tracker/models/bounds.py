"""Where a tracker looks for its target."""

from dataclasses import dataclass

from tracker.errors import InputError, hold_as_scalars, require_between


@dataclass(frozen=True)
class SearchBounds:
    """Limits on the target's range at the first and last scan, and on its speed."""

    min_range_m: float = 500.0
    max_range_m: float = 100_000.0
    max_speed_m_s: float = 20.0

    def __post_init__(self) -> None:
        hold_as_scalars(self)
        require_between("min_range_m", self.min_range_m, 1, 1e7)
        require_between("max_range_m", self.max_range_m, 1, 1e7)
        require_between("max_speed_m_s", self.max_speed_m_s, 0.01, 1e4)
        if self.min_range_m >= self.max_range_m:
            raise InputError(
                f"min_range_m is {self.min_range_m:g}; expected less than max_range_m, "
                f"{self.max_range_m:g}"
            )


DEFAULT_BOUNDS = SearchBounds()
# Direction finders drive right up to a source, so by default it may be much nearer than a ship.
STATIONARY_BOUNDS = SearchBounds(min_range_m=10)


def as_bounds(bounds: SearchBounds | None, stationary: bool = False) -> SearchBounds:
    """The default for None, and `SearchBounds` for a plain sequence of its numbers."""
    if bounds is None:
        return STATIONARY_BOUNDS if stationary else DEFAULT_BOUNDS
    return bounds if isinstance(bounds, SearchBounds) else SearchBounds(*bounds)
