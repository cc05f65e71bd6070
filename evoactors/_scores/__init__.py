"""From what an objective returns to rows of scores, and the order of those."""
