"""Evaluating a point twice: never where the objective is deterministic, and on purpose where it is noisy."""
