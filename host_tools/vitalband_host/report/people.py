"""Moved to trends.py."""

from vitalband_host.report.trends import summarise as summarise
