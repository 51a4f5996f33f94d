"""Building the firmware for a board, and installing it."""
