"""Darroch's estimator: abundance when capture probabilities vary by time or place."""
