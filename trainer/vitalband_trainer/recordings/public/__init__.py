"""Public data sets as their publishers lay them out. Each kind's module offers SETS."""
