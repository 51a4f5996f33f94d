"""The gait measurement."""
