"""Turns weir and tower counts into the fish examined, day by day."""
