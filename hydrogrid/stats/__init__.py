"""Numba kernels on plain arrays. They print nothing, and give NaN or a status where there is no answer."""
