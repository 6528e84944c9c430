"""The SimPy processes of a run: sonar, tracker, publisher, channel and eavesdropper."""
