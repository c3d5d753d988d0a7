/* Sparse filters, applied to one signal or to four that lie side by side.
 *
 * A filter is coef[lag[k]] for k < terms, with ascending lags and a leading 1. A signal has `lanes`
 * values in each row, and `step` is the distance from a row to the next in the filter's direction:
 * lanes for one that looks back, and -lanes for one that looks ahead. */
#ifndef NGMA_FILTERS_H
#define NGMA_FILTERS_H

#include "loops.h"

/* This input keeps a decaying response out of the denormals. */
#define NG_TINY 1e-100

/* Up to two lags. Four rows at a time are found from rest, and then the response to the two before
 * them is added, so that only one row in four waits for the last. */
NG_INLINE void ng_recurse_short(double c1, double c2, int order, ng_int step, double *y, ng_int n)
{
    const double g0 = -c1, g1 = -c1 * g0 - c2, g2 = -c1 * g1 - c2 * g0, g3 = -c1 * g2 - c2 * g1;
    const double h0 = -c2, h1 = -c2 * g0, h2 = -c2 * g1, h3 = -c2 * g2;
    double y1 = y[-step], y2 = order == 2 ? y[-2 * step] : 0.0;
    for (; n >= 4; n -= 4, y += 4 * step) {
        double x0 = y[0] + NG_TINY, x1 = y[step] - c1 * x0, x2 = y[2 * step], x3 = y[3 * step];
        if (order == 2) x2 -= c2 * x0, x3 -= c2 * x1;
        x2 -= c1 * x1, x3 -= c1 * x2;
        if (order == 2) x0 += h0 * y2, x1 += h1 * y2, x2 += h2 * y2, x3 += h3 * y2;
        y[0] = x0 + g0 * y1, y[step] = x1 + g1 * y1;
        y[2 * step] = y2 = x2 + g2 * y1;
        y[3 * step] = y1 = x3 + g3 * y1;
    }
    for (; n > 0; n--, y += step) {
        *y -= c1 * y1 + c2 * y2;
        y2 = y1, y1 = *y;
    }
}

/* Solve y[t] + sum_k coef[lag[k]] y[t - lag[k]] = y[t] in place, for n rows from y's on.
 * The newest rows stay in registers and enter last: they are the critical path. */
NG_INLINE void ng_recurse_body(const double *coef, const int *lag, int terms, ng_int step,
                               double *y, ng_int n)
{
    if (terms == 0 || n <= 0) return;
    const int order = lag[terms - 1], first = lag[0] == 1;
    if (step != 1 && step != -1) {
        const int held = first + (terms > first && lag[first] == 2);
        const ng_four c1 = ng_splat(-coef[1]), c2 = ng_splat(order > 1 ? -coef[2] : 0.0);
        ng_four y1 = ng_load(y - step), y2 = order > 1 ? ng_load(y - 2 * step) : y1;
        for (; n > 0; n--, y += step) {
            ng_four sum = ng_add(ng_load(y), ng_splat(NG_TINY));
            for (int k = terms - 1; k >= held; k--)
                sum = ng_sub(sum, ng_mul(ng_splat(coef[lag[k]]), ng_load(y - step * lag[k])));
            NG_ACCUMULATE(sum, c2, y2);
            y2 = y1;
            ng_store(y, y1 = ng_add(sum, ng_mul(c1, y1)));
        }
    } else if (order == 1) {
        ng_recurse_short(coef[1], 0.0, 1, step, y, n);
    } else if (order == 2) {
        ng_recurse_short(coef[1], coef[2], 2, step, y, n);
    } else {
        double c1 = coef[1], y1 = y[-step];
        for (; n > 0; n--, y += step) {
            double even = *y, odd = NG_TINY;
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

/* y[t] = x[t] + sum_k coef[lag[k]] x[t - lag[k]], for n values. */
NG_INLINE void ng_convolve_body(const double *coef, const int *lag, int terms, ng_int step,
                                const double *NG_RESTRICT x, double *NG_RESTRICT y, ng_int n)
{
    ng_int i = 0;
    for (; i + 16 <= n; i += 16) {
        ng_four sums[4];
        NG_UNROLL for (int l = 0; l < 4; l++) sums[l] = ng_load(x + i + 4 * l);
        for (int k = 0; k < terms; k++) {
            const ng_four c = ng_splat(coef[lag[k]]);
            const double *past = x + i - step * lag[k];
            NG_UNROLL for (int l = 0; l < 4; l++) NG_ACCUMULATE(sums[l], c, ng_load(past + 4 * l));
        }
        NG_UNROLL for (int l = 0; l < 4; l++) ng_store(y + i + 4 * l, sums[l]);
    }
    for (; i + 4 <= n; i += 4) {
        ng_four sum = ng_load(x + i);
        for (int k = 0; k < terms; k++)
            NG_ACCUMULATE(sum, ng_splat(coef[lag[k]]), ng_load(x + i - step * lag[k]));
        ng_store(y + i, sum);
    }
    for (; i < n; i++) {
        double sum = x[i];
        for (int k = 0; k < terms; k++) sum += coef[lag[k]] * x[i - step * lag[k]];
        y[i] = sum;
    }
}
NG_DISPATCH(ng_convolve,
            (const double *coef, const int *lag, int terms, ng_int step, const double *x, double *y,
             ng_int n),
            (coef, lag, terms, step, x, y, n))

/* Its adjoint: dx[t] += dy[t], and dx[t - lag[k]] += coef[lag[k]] dy[t], for n values of dy.
 * Where all of an entry's terms are among those, they are gathered in one pass. */
NG_INLINE void ng_spread_back_body(const double *coef, const int *lag, int terms, ng_int step,
                                   const double *NG_RESTRICT dy, double *NG_RESTRICT dx, ng_int n)
{
    const ng_int reach = terms ? lag[terms - 1] * (step > 0 ? step : -step) : 0;
    const ng_int whole = n > reach ? (n - reach) / 16 * 16 : 0, from = step > 0 ? 0 : n - whole;
    for (ng_int i = from; i < from + whole; i += 16) {
        ng_four sums[4];
        NG_UNROLL for (int l = 0; l < 4; l++)
            sums[l] = ng_add(ng_load(dx + i + 4 * l), ng_load(dy + i + 4 * l));
        for (int k = 0; k < terms; k++) {
            const ng_four c = ng_splat(coef[lag[k]]);
            const double *later = dy + i + step * lag[k];
            NG_UNROLL for (int l = 0; l < 4; l++) NG_ACCUMULATE(sums[l], c, ng_load(later + 4 * l));
        }
        NG_UNROLL for (int l = 0; l < 4; l++) ng_store(dx + i + 4 * l, sums[l]);
    }
    for (int k = -1; k < terms; k++) {
        const double c = k < 0 ? 1.0 : coef[lag[k]];
        const ng_int shift = k < 0 ? 0 : step * lag[k];
        const ng_int before = whole ? from + shift : n, after = before + whole;
        ng_add_row(c, dy, dx - shift, before);
        ng_add_row(c, dy + after, dx + after - shift, n - after);
    }
}
NG_DISPATCH(ng_spread_back,
            (const double *coef, const int *lag, int terms, ng_int step, const double *dy,
             double *dx, ng_int n),
            (coef, lag, terms, step, dy, dx, n))

/* grad[lag[k]] += sign * sum_t dy[t] x[t - lag[k]], over n values. */
NG_INLINE void ng_correlate_body(const int *lag, int terms, ng_int step, const double *x,
                                 const double *dy, ng_int n, double sign, double *grad)
{
    for (int k = 0; k < terms; k++) {
        double sum;
        ng_dot_to_body(dy, x - step * lag[k], n, &sum);
        grad[lag[k]] += sign * sum;
    }
}
NG_DISPATCH(ng_correlate,
            (const int *lag, int terms, ng_int step, const double *x, const double *dy, ng_int n,
             double sign, double *grad),
            (lag, terms, step, x, dy, n, sign, grad))

/* For the rows k from `from` to `to` of the lower triangle W, which has `order` columns:
 * y[k] = sum_j W[k, j] x[j]. The rows of x before `from` are zero. */
NG_INLINE void ng_triangle_body(const double *W, ng_int order, ng_int from, ng_int to, ng_int step,
                                const double *x, double *y)
{
    for (ng_int k = from; k < to; k++) {
        const double *row = W + k * order;
        if (step == 1 || step == -1) {
            double sum = 0.0;
            for (ng_int j = from; j <= k; j++) sum += row[j] * x[j * step];
            y[k * step] = sum;
        } else {
            ng_four sum = ng_splat(0.0);
            for (ng_int j = from; j <= k; j++)
                NG_ACCUMULATE(sum, ng_splat(row[j]), ng_load(x + j * step));
            ng_store(y + k * step, sum);
        }
    }
}
NG_DISPATCH(ng_triangle,
            (const double *W, ng_int order, ng_int from, ng_int to, ng_int step, const double *x,
             double *y),
            (W, order, from, to, step, x, y))

/* Its adjoint: dx[j] += W[k, j] dy[k], and dW[k, j] += dy[k] . x[j]. */
NG_INLINE void ng_triangle_adjoint_body(const double *W, double *dW, ng_int order, ng_int from,
                                        ng_int to, ng_int step, const double *x, double *dx,
                                        const double *dy)
{
    for (ng_int j = from; j < to; j++) {
        if (step == 1 || step == -1) {
            double sum = 0.0;
            for (ng_int k = j; k < to; k++) {
                sum += W[k * order + j] * dy[k * step];
                dW[k * order + j] += dy[k * step] * x[j * step];
            }
            dx[j * step] += sum;
        } else {
            ng_four sum = ng_load(dx + j * step), own = ng_load(x + j * step);
            for (ng_int k = j; k < to; k++) {
                const ng_four slope = ng_load(dy + k * step), product = ng_mul(slope, own);
                NG_ACCUMULATE(sum, ng_splat(W[k * order + j]), slope);
                dW[k * order + j] += NG_TOTAL(product);
            }
            ng_store(dx + j * step, sum);
        }
    }
}
NG_DISPATCH(ng_triangle_adjoint,
            (const double *W, double *dW, ng_int order, ng_int from, ng_int to, ng_int step,
             const double *x, double *dx, const double *dy),
            (W, dW, order, from, to, step, x, dx, dy))

#endif
