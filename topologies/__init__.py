"""How islands are connected, and the published island models."""
