"""What a sensor measures, and how a target moves. A state is east, north and their velocities."""
