"""The ECG measurement."""
