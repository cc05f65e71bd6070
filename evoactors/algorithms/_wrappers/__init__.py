"""Algorithms that add one ability to any other algorithm."""
