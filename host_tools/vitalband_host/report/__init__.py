"""What a study gives out: the HTML report, exports for other tools, and lines of text."""
