"""The optical pulse measurement."""
