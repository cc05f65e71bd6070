"""Swarms: grey wolves, crows, and the sine cosine algorithm."""
