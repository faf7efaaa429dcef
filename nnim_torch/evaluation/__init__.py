"""Measuring networks, and predictions against the truth."""
