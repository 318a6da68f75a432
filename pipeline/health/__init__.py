"""Check whether the receivers worked: outages, clocks, downloads, noise and unknown tags."""
