"""Experiments on blood pressure from the optical pulse."""
