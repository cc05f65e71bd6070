"""The published algorithms for several objectives."""
