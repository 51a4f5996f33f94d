"""Reads recordings, manifests and tables of readings, in the layouts that users have.

`reader` picks one of the `formats`, which gives columns of numbers. `assemble` makes a `Recording`
of them: `channels` decides what each column holds, and `timebase` samples them evenly. `text`
parses what the formats have in common.
"""
