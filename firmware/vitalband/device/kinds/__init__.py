"""How each kind is captured. Each module offers measure(run)."""
