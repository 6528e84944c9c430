"""Units, and quantities as a person reads them."""

KNOT = 1852 / 3600


def metres(distance: float | None) -> str:
    """A distance to three digits or so, in a unit that suits it."""
    if distance is None:
        return "-"
    if distance < 0.001:
        return "under 1 mm"
    if distance < 0.1:
        return f"{distance * 1000:.0f} mm"
    if distance < 999.5:
        return f"{distance:.3g} m"
    if distance >= 1e9:
        return f"{distance / 1000:.2g} km"
    return f"{distance / 1000:,.{2 if distance < 1e4 else 1}f} km"
