/* Run-time choice of vector instructions, and a log and exp that vectorise. */
#ifndef NGMA_SIMD_H
#define NGMA_SIMD_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(_MSC_VER)
#define NG_INLINE static __forceinline
#define NG_RESTRICT __restrict
/* MSVC has _Pragma in C only with /std:c11, and no such hint. */
#define NG_UNROLL
#else
#define NG_INLINE static inline __attribute__((always_inline))
#define NG_RESTRICT __restrict__
#define NG_UNROLL _Pragma("GCC unroll 32")
#endif

/* NG_DISPATCH(name, ...) turns name_body into name, compiled twice where the
 * processor may have AVX2, so that one portable binary uses what it finds. */
#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32) && !defined(NGMA_NO_AVX2)
#define NG_HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
#define NG_AVX2 __attribute__((target("avx2,fma")))
#else
#define NG_HAS_AVX2 0
#define NG_AVX2
#endif

#define NG_DISPATCH(name, params, args)                                  \
    NG_AVX2 static inline void name##_avx2 params { name##_body args; }  \
    static inline void name params                                       \
    {                                                                    \
        if (NG_HAS_AVX2) name##_avx2 args;                               \
        else name##_body args;                                           \
    }

/* Four doubles in vector registers. An array of lanes would go through memory, which doubles the
 * time of a short loop. NGMA_PLAIN_C selects what compilers without the extension get. */
#if defined(__GNUC__) && !defined(NGMA_PLAIN_C)
typedef double ng_four __attribute__((vector_size(32), aligned(8), may_alias));
#define ng_load(p) (*(const ng_four *)(p))
#define ng_store(p, v) (*(ng_four *)(p) = (v))
#define ng_splat(x) ((x) - (ng_four){0})
#define ng_add(a, b) ((a) + (b))
#define ng_sub(a, b) ((a) - (b))
#define ng_mul(a, b) ((a) * (b))
#define ng_lane(v, k) ((v)[k])
#else
typedef struct { double lane[4]; } ng_four;
#define NG_FOUR_OF(value) ng_four r; for (int k = 0; k < 4; k++) r.lane[k] = value; return r
NG_INLINE ng_four ng_load(const double *p) { NG_FOUR_OF(p[k]); }
NG_INLINE void ng_store(double *p, ng_four v) { memcpy(p, v.lane, sizeof v); }
NG_INLINE ng_four ng_splat(double x) { NG_FOUR_OF(x); }
NG_INLINE ng_four ng_add(ng_four a, ng_four b) { NG_FOUR_OF(a.lane[k] + b.lane[k]); }
NG_INLINE ng_four ng_sub(ng_four a, ng_four b) { NG_FOUR_OF(a.lane[k] - b.lane[k]); }
NG_INLINE ng_four ng_mul(ng_four a, ng_four b) { NG_FOUR_OF(a.lane[k] * b.lane[k]); }
#define ng_lane(v, k) ((v).lane[k])
#endif
/* sum += a b, and the sum of a variable's lanes. */
#define NG_ACCUMULATE(sum, a, b) ((sum) = ng_add(sum, ng_mul(a, b)))
#define NG_TOTAL(v) ((ng_lane(v, 0) + ng_lane(v, 2)) + (ng_lane(v, 1) + ng_lane(v, 3)))

NG_INLINE uint64_t ng_bits(double x) { uint64_t b; memcpy(&b, &x, 8); return b; }
NG_INLINE double ng_real(uint64_t b) { double x; memcpy(&x, &b, 8); return x; }

/* log of a positive normal number, to about 2 ulp; NaN for inf and NaN. */
NG_INLINE double ng_log(double x)
{
    const uint64_t root_half = 0x3fe6a09e667f3bcdULL;
    uint64_t t = ng_bits(x) + (0x3ff0000000000000ULL - root_half);
    double k = ng_real((t >> 52) | 0x4330000000000000ULL) - (4503599627370496.0 + 1023.0);
    double m = ng_real((t & 0x000fffffffffffffULL) + root_half);
    /* log m = 2 atanh s, with m between 1 / sqrt 2 and sqrt 2. */
    double s = (m - 1.0) / (m + 1.0), u = s * s, u2 = u * u, u4 = u2 * u2;
    double low = (2.0 + u * (2.0 / 3)) + u2 * (2.0 / 5 + u * (2.0 / 7));
    double high = (2.0 / 9 + u * (2.0 / 11)) + u2 * (2.0 / 13 + u * (2.0 / 15));
    double series = low + u4 * (high + u4 * (2.0 / 17 + u * (2.0 / 19)));
    return k * 0.6931471805599453 + s * series + (x - x);
}

/* log(1 + x) for x >= 0, keeping the part of a tiny x that 1 + x rounds away. */
NG_INLINE double ng_log1p(double x)
{
    double y = 1.0 + x, lost = x - (y - 1.0);
    return ng_log(y) + (y < 1.001 ? lost : 0.0);
}

/* exp, with the argument clamped so that the result is never inf or denormal. */
NG_INLINE double ng_exp(double x)
{
    const double rounder = 6755399441055744.0;
    x = x < -300.0 ? -300.0 : x;
    x = x > 300.0 ? 300.0 : x;
    double shifted = x * 1.4426950408889634 + rounder, k = shifted - rounder;
    double r = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10;
    double r2 = r * r, r4 = r2 * r2;
    double p0 = (1.0 + r) + r2 * (1.0 / 2 + r * (1.0 / 6));
    double p1 = (1.0 / 24 + r * (1.0 / 120)) + r2 * (1.0 / 720 + r * (1.0 / 5040));
    double p2 = (1.0 / 40320 + r * (1.0 / 362880)) + r2 * (1.0 / 3628800 + r * (1.0 / 39916800));
    double p = p0 + r4 * (p1 + r4 * (p2 + r4 * (1.0 / 479001600)));
    return p * ng_real((ng_bits(shifted) + 1023) << 52);
}

#endif
