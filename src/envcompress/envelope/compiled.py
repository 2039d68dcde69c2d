"""How the solvers' kernels are compiled."""

import numba

kernel = numba.njit(cache=True, nogil=True, error_model="numpy")

# Sums may be reordered, which vectorises them. Infinities and NaN keep their meaning.
vector_kernel = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
)
