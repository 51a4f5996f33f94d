"""Recognises people from their features. The ECG and the cuff share this code."""
