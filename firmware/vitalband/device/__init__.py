"""The application: everything that runs only on the band, and uses its hardware or its flash."""
