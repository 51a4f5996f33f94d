"""Reads recordings, fits and evaluates models, and exports them for the device."""
