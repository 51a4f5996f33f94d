"""Experiments on ECG identity and rhythm."""
