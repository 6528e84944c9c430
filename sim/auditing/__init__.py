"""Scoring against the truth, and what the messages gave away of the sensor."""
