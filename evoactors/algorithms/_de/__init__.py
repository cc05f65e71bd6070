"""The differential evolution family, built from shared compiled parts."""
