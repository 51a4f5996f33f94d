"""Hand tremor, and whether it resembles Parkinson's."""
