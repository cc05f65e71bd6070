"""Carries evaluations and events, in this process or on Ray. It knows nothing of any algorithm."""
