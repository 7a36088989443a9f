/* Includes the file named by NF_LOOPS once for each SIMD level. There, NF_LANES floats make a vector, NF_TARGET goes
 * before each function, and NF_AT(name) gives a name the level's suffix. NF_CHOOSE picks one of the three. */
#include "runtime/simd.h"

#if NF_X86
#include <immintrin.h>
#endif

#if !defined(NF_CHOOSE) && !NF_X86
#define NF_CHOOSE(name, level) name##_baseline
#elif !defined(NF_CHOOSE)
#define NF_CHOOSE(name, level) ((level) == NF_AVX512 ? name##_avx512 : (level) == NF_AVX2 ? name##_avx2 : name##_baseline)
#endif

#define NF_LANES 4
#define NF_TARGET
#define NF_AT(name) name##_baseline
#include NF_LOOPS
#undef NF_LANES
#undef NF_TARGET
#undef NF_AT

#if NF_X86 /* elsewhere the wide levels are never chosen, and take minutes to compile */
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
#endif
#undef NF_LOOPS
