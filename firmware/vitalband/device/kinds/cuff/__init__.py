"""The cuff measurement, and the guard that keeps it safe."""
