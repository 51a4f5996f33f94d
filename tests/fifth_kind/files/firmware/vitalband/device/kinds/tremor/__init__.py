"""The tremor measurement."""
