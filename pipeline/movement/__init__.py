"""Describe how the fish moved: passage, travel, holding, run timing and spawning distribution."""
