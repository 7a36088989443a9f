/* The steps of time_order.pyx that gain from vector instructions. */
#ifndef NEOFAST_ORDERING_H
#define NEOFAST_ORDERING_H

#include <numpy/arrayobject.h>
#include <stdint.h>

#include "runtime/simd.h"

/* How far nf_find_places looks to either side of a time. */
#define NF_REACH 4

NF_INLINE void number_loop(const double *restrict times, int64_t n, double least, double scale,
                           int32_t *restrict buckets) {
    for (int64_t i = 0; i < n; i++) buckets[i] = (int32_t)((times[i] - least) * scale);
}

NF_DISPATCH(void, nf_number_buckets, (const double *times, int64_t n, double least, double scale, int32_t *buckets),
            (times, n, least, scale, buckets), number_loop(times, n, least, scale, buckets))

/* The sorted place of each time, given that no two times further apart than NF_REACH are out of order. Counting
 * instead of swapping leaves no branch to mispredict. NF_REACH values before and after the times are read too. */
NF_INLINE void place_loop(const double *restrict times, int64_t n, int64_t *restrict places) {
    for (int64_t i = 0; i < n; i++) {
        int64_t place = i;
        for (int k = 1; k <= NF_REACH; k++) {
            place += times[i + k] < times[i] ? 1 : 0;
            place -= times[i - k] > times[i] ? 1 : 0;
        }
        places[i] = place;
    }
}

NF_DISPATCH(void, nf_find_places, (const double *times, int64_t n, int64_t *places), (times, n, places),
            place_loop(times, n, places))

/* NumPy's own sort for an array's dtype, which needs no GIL, or NULL. */
typedef int (*nf_sort_function)(void *values, npy_intp n, void *array);

static inline nf_sort_function nf_numpy_sort(PyArrayObject *array) {
#if NPY_ABI_VERSION >= 0x02000000
    return PyDataType_GetArrFuncs(PyArray_DESCR(array))->sort[NPY_QUICKSORT];
#else
    return PyArray_DESCR(array)->f->sort[NPY_QUICKSORT];
#endif
}

#endif
