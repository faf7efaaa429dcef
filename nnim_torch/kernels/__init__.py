"""Fused CPU loops, compiled by Numba. Each does what some torch code does, and is tested against it.

They take NumPy arrays, write into arrays that they are given, release the GIL, and start no threads.
Importing a module here compiles it, or loads it from Numba's cache; ``runtime.speedup`` decides when.
"""
