"""Searches from one point."""
