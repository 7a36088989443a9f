# This kernel is used from Cython only; see fetching.pxd.
