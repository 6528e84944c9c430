"""Batch estimators, ML-PDA and least squares, whose matrix is a sum over a window of scans."""
