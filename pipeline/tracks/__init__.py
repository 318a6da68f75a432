"""Turns records into each fish's screened locations and station crossings."""
