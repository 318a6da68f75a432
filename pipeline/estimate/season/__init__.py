"""Estimate abundance from a season's fates and counts. Start reading at `estimate_season`."""
