"""How each kind is measured and shown. registry.py says what a new kind needs."""
