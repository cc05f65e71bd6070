"""Saved runs: the file container, settings as JSON, and upgrades of older files."""
