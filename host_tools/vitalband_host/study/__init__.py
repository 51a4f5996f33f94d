"""The study folder: records, people, corrections and models."""
