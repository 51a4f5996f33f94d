"""Pulled records, people, exports and the report."""
