"""Penalized paths over arrays, by two engines that take the same steps.

`reference` is plain NumPy and the place to read the method. `compiled` is its fast twin.
"""
