"""Moved to trends.py."""

from vitalband_host.report.trends import checks as checks
