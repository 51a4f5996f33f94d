"""Who the band knows, and who is wearing it."""
