"""What keeps a run whole through crashes, signals and outages."""
