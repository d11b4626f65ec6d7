"""numba for kernels: a shared cache, and vectors."""
