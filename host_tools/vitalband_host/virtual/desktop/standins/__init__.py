"""Stand-ins for what a board has and a desktop Python lacks, on MicroPython and CPython alike."""
