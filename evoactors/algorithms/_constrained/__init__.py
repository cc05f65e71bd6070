"""Engines made for constrained problems."""
