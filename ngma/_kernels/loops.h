/* The inner loops. Sums keep explicit lanes, so they vectorise without -ffast-math. */
#ifndef NGMA_LOOPS_H
#define NGMA_LOOPS_H

#include "simd.h"

typedef ptrdiff_t ng_int;

/* Draw counts are multiples of this. */
#define NG_LANES 32

NG_INLINE void ng_dot_to_body(const double *a, const double *b, ng_int n, double *out)
{
    double lane[16] = {0}, total = 0.0;
    ng_int i = 0;
    for (; i + 16 <= n; i += 16)
        for (int k = 0; k < 16; k++) lane[k] += a[i + k] * b[i + k];
    for (; i + 4 <= n; i += 4)
        for (int k = 0; k < 4; k++) lane[k] += a[i + k] * b[i + k];
    for (; i < n; i++) total += a[i] * b[i];
    for (int k = 0; k < 4; k++) lane[k] = (lane[k] + lane[k + 4]) + (lane[k + 8] + lane[k + 12]);
    *out = total + (lane[0] + lane[2]) + (lane[1] + lane[3]);
}
NG_DISPATCH(ng_dot_to, (const double *a, const double *b, ng_int n, double *out), (a, b, n, out))

static inline double ng_dot(const double *a, const double *b, ng_int n)
{
    double total;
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
