"""Engines that use the values of the constraints, and not only the order that a handler makes of them."""
