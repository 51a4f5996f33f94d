"""One folder for each kind of measurement. `registry` finds a kind by its name."""
