"""Experiments on cuff pressure and identity."""
