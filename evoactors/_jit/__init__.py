"""Tools for compiled code: kernel decorators, their cache, SIMD operations and random numbers."""
