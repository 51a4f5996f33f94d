"""Drivers for the hardware, one file for each part."""
