"""Scripts that run on the board, in MicroPython. Each `main` returns what it measured."""
