"""One file per part."""
