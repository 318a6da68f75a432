"""Turn weir and tower counts into the number of fish examined each day."""
