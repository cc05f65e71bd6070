"""Variables and spaces in the user's units, and the box of real coordinates that algorithms search."""
