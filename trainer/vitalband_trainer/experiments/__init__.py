"""The papers' experiments and the published results. Training and the device do not need them.

In each kind's folder, `paper.py` adds its tables to `vitalband evaluate`, and `results.py` builds
its page for `vitalband results`. A kind that has no folder here works with both commands.
"""
