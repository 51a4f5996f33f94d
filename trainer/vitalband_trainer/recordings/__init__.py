"""File readers, manifests and public data sets."""
