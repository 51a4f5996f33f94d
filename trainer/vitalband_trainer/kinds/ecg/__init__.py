"""ECG: heart rate, and identity by Israel's method or ours."""
