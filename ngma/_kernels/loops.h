/* The inner loops. Sums keep explicit lanes, so they vectorise without -ffast-math. */
#ifndef NGMA_LOOPS_H
#define NGMA_LOOPS_H

#include "simd.h"

typedef ptrdiff_t ng_int;

/* Draw counts are multiples of this. */
#define NG_LANES 32

NG_INLINE void ng_dot_to_body(const double *a, const double *b, ng_int n, double *out)
{
    ng_four p = ng_splat(0.0), q = p, r = p, s = p;
    double total = 0.0;
    ng_int i = 0;
    for (; i + 16 <= n; i += 16) {
        NG_ACCUMULATE(p, ng_load(a + i), ng_load(b + i));
        NG_ACCUMULATE(q, ng_load(a + i + 4), ng_load(b + i + 4));
        NG_ACCUMULATE(r, ng_load(a + i + 8), ng_load(b + i + 8));
        NG_ACCUMULATE(s, ng_load(a + i + 12), ng_load(b + i + 12));
    }
    for (; i + 4 <= n; i += 4) NG_ACCUMULATE(p, ng_load(a + i), ng_load(b + i));
    for (; i < n; i++) total += a[i] * b[i];
    p = ng_add(ng_add(p, q), ng_add(r, s));
    *out = total + NG_TOTAL(p);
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

/* The largest |a[i]|, for n a multiple of NG_LANES. */
NG_INLINE void ng_largest_size_to_body(const double *a, ng_int n, double *out)
{
    double lane[NG_LANES] = {0};
    for (ng_int i = 0; i < n; i += NG_LANES)
        for (int l = 0; l < NG_LANES; l++) lane[l] = fabs(a[i + l]) > lane[l] ? fabs(a[i + l]) : lane[l];
    *out = 0.0;
    for (int l = 0; l < NG_LANES; l++) *out = lane[l] > *out ? lane[l] : *out;
}
NG_DISPATCH(ng_largest_size_to, (const double *a, ng_int n, double *out), (a, n, out))

static inline double ng_largest_size(const double *a, ng_int n)
{
    double largest;
    ng_largest_size_to(a, n, &largest);
    return largest;
}

/* y += a x */
NG_INLINE void ng_axpy_body(double a, const double *NG_RESTRICT x, double *NG_RESTRICT y, ng_int n)
{
    for (ng_int i = 0; i < n; i++) y[i] += a * x[i];
}
NG_DISPATCH(ng_axpy, (double a, const double *x, double *y, ng_int n), (a, x, y, n))

/* y += a x, for short runs. */
NG_INLINE void ng_add_row(double a, const double *x, double *y, ng_int n)
{
    for (; n >= 4; n -= 4, x += 4, y += 4)
        ng_store(y, ng_add(ng_load(y), ng_mul(ng_splat(a), ng_load(x))));
    if (n > 0) y[0] += a * x[0];
    if (n > 1) y[1] += a * x[1];
    if (n > 2) y[2] += a * x[2];
}

/* out[i] = base + sum_k value[k] * draws[index[k] * stride + i], for n a multiple of NG_LANES.
 * The output may be one of the rows. */
NG_INLINE void ng_combine_body(double base, const double *value, const int *index, ng_int terms,
                               const double *draws, ng_int stride, double *out, ng_int n)
{
    for (ng_int i = 0; i < n; i += NG_LANES) {
        const ng_four start = ng_splat(base);
        ng_four sums[NG_LANES / 4];
        NG_UNROLL for (int l = 0; l < NG_LANES / 4; l++) sums[l] = start;
        for (ng_int k = 0; k < terms; k++) {
            const ng_four v = ng_splat(value[k]);
            const double *row = draws + index[k] * stride + i;
            NG_UNROLL for (int l = 0; l < NG_LANES / 4; l++)
                NG_ACCUMULATE(sums[l], v, ng_load(row + 4 * l));
        }
        NG_UNROLL for (int l = 0; l < NG_LANES / 4; l++) ng_store(out + i + 4 * l, sums[l]);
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

/* The moments of x under weights w that sum to 1. */
NG_INLINE void ng_mean_and_variance_body(const double *x, const double *w, ng_int n, double *mean,
                                         double *variance)
{
    ng_four sums[2] = {ng_splat(0.0), ng_splat(0.0)};
    ng_int i = 0;
    ng_dot_to_body(x, w, n, mean);
    const ng_four centre = ng_splat(*mean);
    for (; i + 8 <= n; i += 8)
        NG_UNROLL for (int l = 0; l < 2; l++) {
            const ng_four d = ng_sub(ng_load(x + i + 4 * l), centre);
            NG_ACCUMULATE(sums[l], ng_mul(ng_load(w + i + 4 * l), d), d);
        }
    sums[0] = ng_add(sums[0], sums[1]);
    *variance = NG_TOTAL(sums[0]);
    for (; i < n; i++) *variance += w[i] * (x[i] - *mean) * (x[i] - *mean);
}
NG_DISPATCH(ng_mean_and_variance,
            (const double *x, const double *w, ng_int n, double *mean, double *variance),
            (x, w, n, mean, variance))

/* out -= log x, for positive x */
NG_INLINE void ng_subtract_logs_body(const double *NG_RESTRICT x, double *NG_RESTRICT out, ng_int n)
{
    for (ng_int i = 0; i < n; i++) out[i] -= ng_log(x[i]);
}
NG_DISPATCH(ng_subtract_logs, (const double *x, double *out, ng_int n), (x, out, n))

#endif
