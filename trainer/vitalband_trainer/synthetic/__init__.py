"""Seeded simulators. They prove plumbing, never accuracy."""
