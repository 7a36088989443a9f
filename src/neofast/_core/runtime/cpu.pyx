"""The thread pool and the SIMD level that every kernel shares."""

import operator
import os

from neofast._support.cpus import default_thread_count

cdef extern from "runtime/simd.h" nogil:
    int nf_best_simd_level()

cdef extern from "runtime/pool.h" nogil:
    int NF_MAX_THREADS
    int pool_size "nf_pool.size"
    int nf_serial_depth
    void nf_parallel_for(int64_t count, int64_t grain, range_kernel kernel, void* context)
    void nf_guard_fork()

SIMD_NAMES = ("baseline", "avx2", "avx512")

cdef int level = 0
cdef object size_origin = ""


cdef void parallel_for(int64_t count, int64_t grain, range_kernel kernel, void* context) noexcept nogil:
    nf_parallel_for(count, grain, kernel, context)


cdef bint is_serial() noexcept nogil:
    return nf_serial_depth > 0


cdef int simd_level() noexcept nogil:
    return level


def set_num_threads(count):
    """Set how many threads the kernels may use. None returns to the choice made from the environment."""
    global pool_size, size_origin
    if count is None:
        count, origin = default_thread_count()
    else:
        count, origin = operator.index(count), "set_num_threads()"
        if count < 1:
            raise ValueError(f"the number of threads must be at least 1, not {count}")
    pool_size = min(count, NF_MAX_THREADS)
    size_origin = origin


def get_num_threads():
    """Return how many threads the kernels may use."""
    return 1 if nf_serial_depth else pool_size


def thread_count_origin():
    """Say what decided the number of threads."""
    return size_origin


cdef class serial:
    """A `with` block in which the calling thread runs kernels alone, for callers that bring their own threads."""

    def __enter__(self):
        global nf_serial_depth
        nf_serial_depth += 1

    def __exit__(self, *_exception):
        global nf_serial_depth
        nf_serial_depth -= 1


def available_simd():
    """Return the names of the levels that this processor runs, narrowest first."""
    return SIMD_NAMES[:nf_best_simd_level() + 1]


def get_simd():
    """Return the name of the level in use."""
    return SIMD_NAMES[level]


def set_simd(name):
    """Use the named level, or the widest one below it that this processor runs."""
    global level
    if name not in SIMD_NAMES:
        raise ValueError(f"NEOFAST_SIMD must be one of {', '.join(SIMD_NAMES)}, not {name!r}")
    level = min(SIMD_NAMES.index(name), nf_best_simd_level())


set_simd(os.environ.get("NEOFAST_SIMD", "").strip().lower() or "avx512")
set_num_threads(None)
nf_guard_fork()
