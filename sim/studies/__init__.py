"""Monte Carlo sweeps over a grid of scenario keys."""
