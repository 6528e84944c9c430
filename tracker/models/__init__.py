"""The equations that every tracker shares: the sensor, the target, and their information."""
