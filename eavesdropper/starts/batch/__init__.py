"""First fits to a batch estimator's reports."""
