"""What a desktop Python lacks to be a board. MicroPython and CPython both run these files."""
