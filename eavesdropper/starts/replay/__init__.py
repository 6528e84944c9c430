"""First fits of a replayed filter."""
