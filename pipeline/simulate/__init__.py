"""Simulate seasons whose true fates and abundance are known. Start at simulate_season.py.

The simulator shares no logic with the pipeline, so that it is an independent test of it.
"""
