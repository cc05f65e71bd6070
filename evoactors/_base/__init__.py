"""What everything stands on: spaces, ranking, randomness, kernels, names and stored files."""
