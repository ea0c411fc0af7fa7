"""The loops that numba compiles. They see only arrays, and draw from pools that Python fills."""
