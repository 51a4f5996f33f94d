"""A board made of a desktop Python process."""
