"""The problems and the solvers of benchmarks/quality.py."""
