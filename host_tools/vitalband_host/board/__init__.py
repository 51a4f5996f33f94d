"""Finding, flashing and talking to a device."""
