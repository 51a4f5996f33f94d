"""Moved to home_monitoring.py."""

from vitalband_host.report.home_monitoring import homes as homes
