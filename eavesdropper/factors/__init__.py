"""What one track's reports say of a path, for each kind of tracker. See `eavesdropper.factor`."""
