"""The page of a run that is stored in a file, and may still be going on."""
