cimport numpy as cnp
from libc.stdint cimport int64_t

cdef enum:
    STRETCH = 2048  # times that are best sorted together
    CACHED = 32768  # the most times that are sorted within the cache

# Times, and beside each the position it came from. `origins` is NULL if nobody asks.
cdef struct Items:
    double* times
    int64_t* origins


cdef inline Items skip(Items items, int64_t count) noexcept nogil:
    items.times += count
    if items.origins:
        items.origins += count
    return items


cdef Items items_of(cnp.ndarray times, cnp.ndarray origins)
cdef bint can_deal(object dtype, double least, double greatest)
cdef bint sort_stretch(Items items, int64_t size) noexcept nogil
