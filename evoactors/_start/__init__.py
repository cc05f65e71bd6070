"""What the user knows at the start: `x0` and `warm_start`, from wherever they are kept."""
