/* The inner loops. Sums keep explicit lanes, so they vectorise without -ffast-math. */
#ifndef NGMA_LOOPS_H
#define NGMA_LOOPS_H

#include "simd.h"

typedef ptrdiff_t ng_int;

/* Draw counts are multiples of this. */
#define NG_LANES 32

#if defined(__GNUC__)
/* An array of lanes would go through memory, which doubles the time of a short product. */
typedef double ng_four __attribute__((vector_size(32), aligned(8), may_alias));
#define NG_FOUR(name) ng_four name = {0}
#define NG_ADD_PRODUCTS(sum, a, b) sum += *(const ng_four *)(a) * *(const ng_four *)(b)
#define NG_ADD(sum, other) sum += other
#else
#define NG_FOUR(name) double name[4] = {0}
#define NG_ADD_PRODUCTS(sum, a, b) for (int k = 0; k < 4; k++) sum[k] += (a)[k] * (b)[k]
#define NG_ADD(sum, other) for (int k = 0; k < 4; k++) sum[k] += other[k]
#endif

NG_INLINE void ng_dot_to_body(const double *a, const double *b, ng_int n, double *out)
{
    NG_FOUR(p); NG_FOUR(q); NG_FOUR(r); NG_FOUR(s);
    double total = 0.0;
    ng_int i = 0;
    for (; i + 16 <= n; i += 16) {
        NG_ADD_PRODUCTS(p, a + i, b + i);
        NG_ADD_PRODUCTS(q, a + i + 4, b + i + 4);
        NG_ADD_PRODUCTS(r, a + i + 8, b + i + 8);
        NG_ADD_PRODUCTS(s, a + i + 12, b + i + 12);
    }
    for (; i + 4 <= n; i += 4) NG_ADD_PRODUCTS(p, a + i, b + i);
    for (; i < n; i++) total += a[i] * b[i];
    NG_ADD(p, q); NG_ADD(r, s); NG_ADD(p, r);
    *out = total + (p[0] + p[2]) + (p[1] + p[3]);
}
NG_DISPATCH(ng_dot_to, (const double *a, const double *b, ng_int n, double *out), (a, b, n, out))

static inline double ng_dot(const double *a, const double *b, ng_int n)
{
    double total = 0.0;
    if (n < 4)
        for (ng_int i = 0; i < n; i++) total += a[i] * b[i];
    else
        ng_dot_to(a, b, n, &total);
    return total;
}

static inline double ng_sum(const double *a, ng_int n)
{
    double lane[8] = {0}, total = 0.0;
    ng_int i = 0;
    for (; i + 8 <= n; i += 8)
        for (int k = 0; k < 8; k++) lane[k] += a[i + k];
    for (; i < n; i++) total += a[i];
    for (int k = 0; k < 8; k++) total += lane[k];
    return total;
}

/* The largest of n >= 1 values; four running maxima keep the comparisons independent. */
static inline double ng_highest(const double *a, ng_int n)
{
    double lane[4] = {a[0], a[0], a[0], a[0]};
    ng_int i = 0;
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++) lane[k] = a[i + k] > lane[k] ? a[i + k] : lane[k];
    for (; i < n; i++) lane[0] = a[i] > lane[0] ? a[i] : lane[0];
    for (int k = 1; k < 4; k++) lane[0] = lane[k] > lane[0] ? lane[k] : lane[0];
    return lane[0];
}

/* y += a x */
NG_INLINE void ng_axpy_body(double a, const double *NG_RESTRICT x, double *NG_RESTRICT y, ng_int n)
{
    for (ng_int i = 0; i < n; i++) y[i] += a * x[i];
}
NG_DISPATCH(ng_axpy, (double a, const double *x, double *y, ng_int n), (a, x, y, n))

/* out[i] = base + sum_k value[k] * draws[index[k] * stride + i], for n a multiple of NG_LANES. */
NG_INLINE void ng_combine_body(double base, const double *value, const int *index, ng_int terms,
                               const double *draws, ng_int stride, double *NG_RESTRICT out, ng_int n)
{
    for (ng_int i = 0; i < n; i += NG_LANES) {
        double lane[NG_LANES];
        NG_UNROLL for (int l = 0; l < NG_LANES; l++) lane[l] = base;
        for (ng_int k = 0; k < terms; k++) {
            const double v = value[k], *row = draws + index[k] * stride + i;
            NG_UNROLL for (int l = 0; l < NG_LANES; l++) lane[l] += v * row[l];
        }
        NG_UNROLL for (int l = 0; l < NG_LANES; l++) out[i + l] = lane[l];
    }
}
NG_DISPATCH(ng_combine,
            (double base, const double *value, const int *index, ng_int terms, const double *draws,
             ng_int stride, double *out, ng_int n),
            (base, value, index, terms, draws, stride, out, n))

/* out = exp(x - shift) */
NG_INLINE void ng_exp_shifted_body(const double *NG_RESTRICT x, double shift,
                                   double *NG_RESTRICT out, ng_int n)
{
    for (ng_int i = 0; i < n; i++) out[i] = ng_exp(x[i] - shift);
}
NG_DISPATCH(ng_exp_shifted, (const double *x, double shift, double *out, ng_int n),
            (x, shift, out, n))

/* out -= log x, for positive x */
NG_INLINE void ng_subtract_logs_body(const double *NG_RESTRICT x, double *NG_RESTRICT out, ng_int n)
{
    for (ng_int i = 0; i < n; i++) out[i] -= ng_log(x[i]);
}
NG_DISPATCH(ng_subtract_logs, (const double *x, double *out, ng_int n), (x, out, n))

/* Solve y[t] + sum_k coef[lag[k]] y[t - step * lag[k]] = y[t] in place, for n values from y[0]
 * in direction step. Lags ascend. The tiny input keeps a decaying response out of the denormals. */
NG_INLINE void ng_recurse_body(const double *coef, const int *lag, int terms, ng_int step,
                               double *y, ng_int n)
{
    const double tiny = 1e-100;
    if (terms == 0 || n <= 0) return;
    const int order = lag[terms - 1];
    /* Two steps at a time, which halves the chain of dependent operations. */
    if (order == 1) {
        double c1 = coef[1], y1 = y[-step];
        for (; n >= 2; n -= 2, y += 2 * step) {
            double x0 = y[0] + tiny, x1 = y[step] - c1 * x0;
            y[0] = x0 - c1 * y1;
            y[step] = y1 = x1 + (c1 * c1) * y1;
        }
        if (n) *y -= c1 * y1;
    } else if (order == 2) {
        double c1 = coef[1], c2 = coef[2], y1 = y[-step], y2 = y[-2 * step];
        const double d1 = c1 * c1 - c2, d2 = c1 * c2;
        for (; n >= 2; n -= 2, y += 2 * step) {
            double x0 = y[0] + tiny, x1 = y[step] - c1 * x0;
            double first = (x0 - c2 * y2) - c1 * y1;
            y[step] = y1 = (x1 + d2 * y2) + d1 * y1;
            y[0] = y2 = first;
        }
        if (n) *y -= c1 * y1 + c2 * y2;
    } else {
        /* The newest value stays in a register and enters last: it is the critical path. */
        const int first = lag[0] == 1;
        double c1 = coef[1], y1 = y[-step];
        for (ng_int t = 0; t < n; t++, y += step) {
            double even = *y, odd = tiny;
            int k = terms - 1;
            for (; k > first; k -= 2) {
                even -= coef[lag[k]] * y[-step * lag[k]];
                odd -= coef[lag[k - 1]] * y[-step * lag[k - 1]];
            }
            if (k == first) even -= coef[lag[k]] * y[-step * lag[k]];
            *y = y1 = (even + odd) - c1 * y1;
        }
    }
}
NG_DISPATCH(ng_recurse,
            (const double *coef, const int *lag, int terms, ng_int step, double *y, ng_int n),
            (coef, lag, terms, step, y, n))

#endif
