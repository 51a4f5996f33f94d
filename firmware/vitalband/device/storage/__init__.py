"""What the band keeps on flash: the log, documents, models and calibration points."""
