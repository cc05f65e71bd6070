"""What everything stands on: array types, checks of arguments, registries of names, and `State`."""
