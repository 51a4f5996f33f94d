"""Gait variability, and its resemblance to Parkinson's by Ota's method or ours."""
