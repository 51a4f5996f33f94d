"""The shipped models, each trained on the open sets of its kind."""
