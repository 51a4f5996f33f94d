"""The wrist cuff: blood pressure, a rig's offsets, and identity by Shin's method or ours."""
