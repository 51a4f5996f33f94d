"""What depends on the board: its pins, buses, watchdog, USB and sleep."""
