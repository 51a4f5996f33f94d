"""Data sets: finding, downloading and reading them, and their cached features."""
