"""Run a guessed filter along the published states, and compare whatever was sent."""
