"""The serial client of a band. It knows nothing of studies."""
