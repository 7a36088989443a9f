# This kernel is used from Cython only; see byte_transfer.pxd.
