"""What a study gives out: the report, exports and lines of text."""
