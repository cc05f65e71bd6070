"""The default algorithm and its plans."""
