"""Cuffless pressure from the optical pulse, by Liu's method or ours."""
