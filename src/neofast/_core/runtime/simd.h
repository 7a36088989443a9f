/* Builds one loop for several instruction sets. The caller picks one with cpu.simd_level(). */
#ifndef NEOFAST_SIMD_H
#define NEOFAST_SIMD_H

enum { NF_BASELINE, NF_AVX2, NF_AVX512 };

#if defined(__GNUC__)
#define NF_INLINE static inline __attribute__((always_inline))
#define NF_PREFETCH(address) __builtin_prefetch(address)
#define NF_PREFETCH_FAR(address) __builtin_prefetch(address, 0, 2) /* into the second-level cache */
#define NF_UNROLLED _Pragma("GCC unroll 16")
#else
#define NF_INLINE static inline
#define NF_PREFETCH(address) ((void)0)
#define NF_PREFETCH_FAR(address) ((void)0)
#define NF_UNROLLED
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define NF_X86 1
#define NF_TARGET_AVX2 __attribute__((target("avx2,bmi2,popcnt")))
#define NF_TARGET_AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,bmi2,popcnt")))
#else
#define NF_X86 0
#define NF_TARGET_AVX2
#define NF_TARGET_AVX512
#endif

static inline int nf_best_simd_level(void) {
#if NF_X86
    if (!(__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2"))) return NF_BASELINE;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl")) return NF_AVX512;
    return NF_AVX2;
#else
    return NF_BASELINE;
#endif
}

/* Before a loop whose turns touch no memory that another one writes. */
#if defined(__clang__)
#define NF_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#elif defined(__GNUC__)
#define NF_INDEPENDENT _Pragma("GCC ivdep")
#else
#define NF_INDEPENDENT
#endif

#define NF_UNWRAP(...) __VA_ARGS__

/* Defines `type name(int level, parameters...)`, which runs `statement` as compiled for that level.
 * The statement should call an NF_INLINE function:
 *     NF_DISPATCH(double, total, (const double *x, int64_t n), (x, n), return total_loop(x, n))
 */
#define NF_DISPATCH(type, name, parameters, arguments, statement)        \
    static type name##_baseline parameters { statement; }                \
    NF_TARGET_AVX2 static type name##_avx2 parameters { statement; }     \
    NF_TARGET_AVX512 static type name##_avx512 parameters { statement; } \
    static inline type name(int level, NF_UNWRAP parameters) {           \
        return (level == NF_AVX512 ? name##_avx512 : level == NF_AVX2 ? name##_avx2 : name##_baseline) arguments; \
    }

#endif
