"""The clock, the battery, sleep and scheduled measurements."""
