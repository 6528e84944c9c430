"""Blind searches: from the reports alone to first fits. `order` says which are tried, and when."""
