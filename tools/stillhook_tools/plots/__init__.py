"""Figures for the demo, the report, `compare` and `tune`."""
