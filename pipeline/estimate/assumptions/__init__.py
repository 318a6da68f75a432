"""Tests of what a mark-recapture estimate assumes. They take numbers, and give verdicts."""
