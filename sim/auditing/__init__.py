"""The audit: what one track's messages gave away of a sensor whose real track is known."""
