"""Experiments on gait."""
