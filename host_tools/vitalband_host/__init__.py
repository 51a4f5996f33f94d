"""Desktop tools for the Vitalband wearable."""
