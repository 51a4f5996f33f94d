"""What every part of the trainer and the host tools uses."""
