"""Tests of mark-recapture assumptions. Each takes numbers and returns a verdict in words."""
