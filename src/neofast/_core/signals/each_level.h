/* Includes the file named by NF_LOOPS once for each SIMD level. There, NF_LANES floats make a vector, NF_TARGET goes
 * before each function, and NF_AT(name) gives a name the level's suffix. NF_CHOOSE picks one of the three. */
#include "runtime/simd.h"

#if NF_X86
#include <immintrin.h>
#endif

#ifndef NF_CHOOSE
#define NF_CHOOSE(name, level) ((level) == NF_AVX512 ? name##_avx512 : (level) == NF_AVX2 ? name##_avx2 : name##_baseline)
#endif

#define NF_LANES 4
#define NF_TARGET
#define NF_AT(name) name##_baseline
#include NF_LOOPS
#undef NF_LANES
#undef NF_TARGET
#undef NF_AT

#define NF_LANES 8
#define NF_TARGET NF_TARGET_AVX2
#define NF_AT(name) name##_avx2
#include NF_LOOPS
#undef NF_LANES
#undef NF_TARGET
#undef NF_AT

#define NF_LANES 16
#define NF_TARGET NF_TARGET_AVX512
#define NF_AT(name) name##_avx512
#include NF_LOOPS
#undef NF_LANES
#undef NF_TARGET
#undef NF_AT
#undef NF_LOOPS
