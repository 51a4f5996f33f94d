"""The LED, the button and the display."""
