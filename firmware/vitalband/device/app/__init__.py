"""The main loop, and what it runs: measurements, commands and the menu."""
