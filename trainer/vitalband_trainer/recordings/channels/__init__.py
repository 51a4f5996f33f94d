"""Which of a file's columns holds which channel."""
