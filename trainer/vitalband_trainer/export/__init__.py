"""From scikit-learn through m2cgen to a checked MicroPython module."""
