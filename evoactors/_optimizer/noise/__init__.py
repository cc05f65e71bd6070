"""Noise: finding out whether there is any, and ending a noisy run with a race of its finalists."""
