"""Optimizers that exchange migrants as events."""
