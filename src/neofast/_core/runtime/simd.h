/* Builds one loop for several instruction sets. The caller picks one with cpu.simd_level(). */
#ifndef NEOFAST_SIMD_H
#define NEOFAST_SIMD_H

enum { NF_BASELINE, NF_AVX2, NF_AVX512 };

#if !defined(__GNUC__) && !defined(__clang__)
#error "the kernels need GCC or clang; on Windows, clang-cl"
#endif

#define NF_INLINE static inline __attribute__((always_inline))
#define NF_PREFETCH(address) __builtin_prefetch(address)
#define NF_PREFETCH_FAR(address) __builtin_prefetch(address, 0, 2) /* into the second-level cache */
#define NF_UNROLLED _Pragma("GCC unroll 16")

#if defined(__x86_64__)
#define NF_X86 1
#define NF_TARGET_AVX2 __attribute__((target("avx2,bmi2,popcnt")))
#define NF_TARGET_AVX512 __attribute__((target("avx512f,avx512bw,avx512dq,avx512vl,bmi2,popcnt")))
#else
#define NF_X86 0
#define NF_TARGET_AVX2
#define NF_TARGET_AVX512
#endif

/* Before version 19, clang-cl declares only the intrinsics that the whole file is compiled for. */
#if NF_X86 && defined(_MSC_VER)
#include <immintrin.h>

#include <smmintrin.h>

#include <avxintrin.h>

#include <avx2intrin.h>
#include <bmi2intrin.h>

#include <avx512fintrin.h>

#include <avx512bwintrin.h>
#include <avx512dqintrin.h>
#include <avx512vlintrin.h>

#include <avx512vlbwintrin.h>
#include <avx512vldqintrin.h>
#endif

#if NF_X86
/* Asks the processor itself, since __builtin_cpu_supports needs a library that clang-cl does not link. */
static inline int nf_best_simd_level(void) {
    enum { OSXSAVE = 1 << 27, AVX = 1 << 28, AVX2 = 1 << 5, BMI2 = 1 << 8, SAVES_YMM = 0x06, SAVES_ZMM = 0xE6 };
    const unsigned avx512_f_dq_bw_vl = 1u << 16 | 1u << 17 | 1u << 30 | 1u << 31;
    unsigned a, b, c, d, saved;
    __asm__("cpuid" : "=a"(a), "=b"(b), "=c"(c), "=d"(d) : "a"(1), "c"(0));
    if (!(c & OSXSAVE) || !(c & AVX)) return NF_BASELINE;
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    __asm__("cpuid" : "=a"(a), "=b"(b), "=c"(c), "=d"(d) : "a"(7), "c"(0));
    if ((saved & SAVES_YMM) != SAVES_YMM || !(b & AVX2) || !(b & BMI2)) return NF_BASELINE;
    return (saved & SAVES_ZMM) == SAVES_ZMM && (b & avx512_f_dq_bw_vl) == avx512_f_dq_bw_vl ? NF_AVX512 : NF_AVX2;
}
#else
/* On ARM the baseline is NEON. */
static inline int nf_best_simd_level(void) { return NF_BASELINE; }
#endif

/* Before a loop whose turns touch no memory that another one writes. */
#if defined(__clang__)
#define NF_INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define NF_INDEPENDENT _Pragma("GCC ivdep")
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
