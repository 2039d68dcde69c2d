"""The compiled material law, which works on one block of points at a time in SIMD lanes.

numba's cache watches only law.py. After editing another file here, delete `__pycache__`.
"""
