"""The serial client for a Vitalband device. It knows nothing of studies."""
