/* Memory that begins on a cache line. Windows has no aligned_alloc, and its `free` cannot take such a block. */
#ifndef NEOFAST_ALIGNED_H
#define NEOFAST_ALIGNED_H

#include <stdlib.h>

#ifdef _WIN32
#include <malloc.h>

static inline void *nf_aligned_alloc(size_t bytes) { return _aligned_malloc(bytes ? bytes : 1, 64); }
static inline void nf_aligned_free(void *memory) { _aligned_free(memory); }
#else
static inline void *nf_aligned_alloc(size_t bytes) {
    void *memory;
    return posix_memalign(&memory, 64, bytes ? bytes : 1) ? NULL : memory;
}
static inline void nf_aligned_free(void *memory) { free(memory); }
#endif

#endif
