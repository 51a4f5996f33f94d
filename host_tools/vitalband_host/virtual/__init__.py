"""Sensor models, the desktop device and the emulated Pico."""
