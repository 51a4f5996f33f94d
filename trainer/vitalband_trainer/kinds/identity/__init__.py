"""Recognising people, which the ECG and the cuff share."""
