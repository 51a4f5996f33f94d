"""From time stamps and gaps to evenly sampled channels."""
