"""A recursive filter's updates, and the difference between one covariance and the next."""
