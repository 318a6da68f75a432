"""Passage, travel, holding, run timing and spawning distribution."""
