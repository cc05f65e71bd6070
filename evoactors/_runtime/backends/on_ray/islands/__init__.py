"""Islands that live in Ray actors."""
