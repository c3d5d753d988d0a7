/* Loops over many draws of the latents, which lie along the fastest axis. */
#ifndef NGMA_DRAWS_H
#define NGMA_DRAWS_H

#include "densities.h"

/* The residuals e = centre + D u, with D listed by rows: row t has the entries from start[t] up to
 * start[t + 1]. Latent j's draws begin at draws[j * stride]. */
typedef struct {
    const double *centre;
    int *start, *latent;
    double *value, *draws;
    ng_int stride;
} ng_rows;

/* What to add up over rows for n draws. All but logf are optional.
 *   logf[i] += the kernel;  psi[r * n + i] = its slope in the r-th row;
 *   dshape[k * n + i] += its derivative in shape k, which needs psi;
 *   normal[i] -= d (slope[t] - weight[t] d / 2), with d = e - mean[t]. */
typedef struct {
    double *logf, *psi, *dshape, *normal;
    const double *mean, *slope, *weight;
} ng_sums;

/* Above this df, 1 + u rounds away too much of u. */
#define NG_MOST_FOLDED_DF 1e4
#define NG_EACH_DRAW for (int l = 0; l < NG_LANES; l++)

/* A t's kernel is a multiple of log(1 + u), so its sum over rows needs one logarithm of a product.
 * That is kept as a mantissa and an exponent, and cannot overflow. */
NG_INLINE void ng_fold_row(const ng_density *d, const double *NG_RESTRICT e,
                           double *NG_RESTRICT mantissa, uint64_t *NG_RESTRICT exponent,
                           double *NG_RESTRICT psi, double *NG_RESTRICT dshape)
{
    const double rate = d->gain * d->gain * d->c[0], pull = -d->c[1] * rate, share = -0.5 * d->c[0];
    NG_EACH_DRAW {
        const double x = mantissa[l] * (1.0 + e[l] * e[l] * rate);
        exponent[l] += ng_bits(x) >> 52;
        mantissa[l] = ng_real((ng_bits(x) & 0x000fffffffffffffULL) | ng_bits(1.0)) + (x - x);
    }
    if (psi) NG_EACH_DRAW {
        psi[l] = pull * e[l] / (1.0 + e[l] * e[l] * rate);
        dshape[l] += share * psi[l] * e[l];
    }
}

NG_INLINE void ng_unfold(const ng_density *d, ng_int rows, const double *mantissa,
                         const uint64_t *exponent, double *NG_RESTRICT logf, double *NG_RESTRICT dshape)
{
    const double bias = 4503599627370496.0 + 1023.0 * rows, power = -0.5 * d->c[1];
    NG_EACH_DRAW {
        const double twos = ng_real(exponent[l] | 0x4330000000000000ULL) - bias;
        const double sum = ng_log(mantissa[l]) + 0.6931471805599453 * twos;
        logf[l] += power * sum, dshape[l] -= 0.5 * sum;
    }
}

/* Add up some rows that share a density, for the n draws from `first` on. */
NG_INLINE void ng_add_rows_body(const ng_density *density, const ng_rows *D, const int *rows,
                                ng_int count, ng_int first, ng_int n, const ng_sums *out)
{
    const ng_density d = *density;
    const int folds = d.kind == NG_student && !d.rigid && d.c[1] < NG_MOST_FOLDED_DF;
    for (ng_int i = 0; i < n; i += NG_LANES) {
        double e[NG_LANES], logf[NG_LANES], mantissa[NG_LANES], dshape[NG_MAX_SHAPES * NG_CHUNK];
        uint64_t exponent[NG_LANES];
        NG_EACH_DRAW logf[l] = 0.0, mantissa[l] = 1.0, exponent[l] = 0;
        for (int k = 0; k < NG_MAX_SHAPES; k++) NG_EACH_DRAW dshape[k * NG_CHUNK + l] = 0.0;
        for (ng_int r = 0; r < count; r++) {
            const int t = rows[r], at = D->start[t];
            double *psi = out->psi ? out->psi + r * n + i : NULL;
            ng_combine_body(D->centre[t], D->value + at, D->latent + at, D->start[t + 1] - at,
                            D->draws + first + i, D->stride, e, NG_LANES);
            if (folds) ng_fold_row(&d, e, mantissa, exponent, psi, dshape);
            else ng_density_apply_body(&d, e, NG_LANES, logf, psi, out->dshape ? dshape : NULL);
            if (out->normal) {
                const double mean = out->mean[t], slope = out->slope[t], half = 0.5 * out->weight[t];
                NG_EACH_DRAW out->normal[i + l] -= (e[l] - mean) * (slope - half * (e[l] - mean));
            }
        }
        if (folds) ng_unfold(&d, count, mantissa, exponent, logf, dshape);
        NG_EACH_DRAW out->logf[i + l] += logf[l];
        for (int k = 0; out->dshape && k < NG_MAX_SHAPES; k++)
            NG_EACH_DRAW out->dshape[k * n + i + l] += dshape[k * NG_CHUNK + l];
    }
}
NG_DISPATCH(ng_add_rows,
            (const ng_density *d, const ng_rows *D, const int *rows, ng_int count, ng_int first,
             ng_int n, const ng_sums *out),
            (d, D, rows, count, first, n, out))

/* out[k] = x . others[k], for `size` of them, of a length that is a multiple of 8. */
NG_INLINE void ng_dots(const double *x, const double *const *others, int size, ng_int n, double *out)
{
    ng_four even[4], odd[4];
    NG_UNROLL for (int k = 0; k < size; k++) even[k] = odd[k] = ng_splat(0.0);
    for (ng_int i = 0; i < n; i += 8)
        NG_UNROLL for (int k = 0; k < size; k++) {
            NG_ACCUMULATE(even[k], ng_load(x + i), ng_load(others[k] + i));
            NG_ACCUMULATE(odd[k], ng_load(x + i + 4), ng_load(others[k] + i + 4));
        }
    NG_UNROLL for (int k = 0; k < size; k++) {
        even[k] = ng_add(even[k], odd[k]);
        out[k] = NG_TOTAL(even[k]);
    }
}

/* Average the slopes psi of some rows over n draws. D's draws have been multiplied by the weights.
 * row_slope[t] gets psi . weights, and entry_slope[slot[k]] gets psi . the k-th entry's draws. */
NG_INLINE void ng_pull_rows_body(const ng_rows *D, const int *rows, ng_int count, const double *psi,
                                 const double *weights, ng_int n, const int *slot,
                                 double *row_slope, double *entry_slope)
{
    for (ng_int r = 0; r < count; r++, psi += n) {
        const double *others[4];
        double sums[4];
        int at = D->start[rows[r]];
        const int end = D->start[rows[r] + 1];
        ng_dots(psi, &weights, 1, n, row_slope + rows[r]);
        for (; at + 4 <= end; at += 4) {
            NG_UNROLL for (int k = 0; k < 4; k++) others[k] = D->draws + D->latent[at + k] * D->stride;
            ng_dots(psi, others, 4, n, sums);
            NG_UNROLL for (int k = 0; k < 4; k++) entry_slope[slot[at + k]] = sums[k];
        }
        for (; at < end; at++) {
            others[0] = D->draws + D->latent[at] * D->stride;
            ng_dots(psi, others, 1, n, entry_slope + slot[at]);
        }
    }
}
NG_DISPATCH(ng_pull_rows,
            (const ng_rows *D, const int *rows, ng_int count, const double *psi,
             const double *weights, ng_int n, const int *slot, double *row_slope,
             double *entry_slope),
            (D, rows, count, psi, weights, n, slot, row_slope, entry_slope))

/* So many factors of ng_fold_variates cannot overflow. */
#define NG_FOLDED 8

/* With u = rate * xi^2: product *= 1 + u and, if asked, squares += u. */
NG_INLINE void ng_fold_variates_body(const double *NG_RESTRICT xi, double rate, ng_int n,
                                     double *NG_RESTRICT product, double *NG_RESTRICT squares)
{
    for (ng_int i = 0; i < n; i++) {
        const double u = rate * xi[i] * xi[i];
        product[i] *= u < 1e35 ? 1.0 + u : 1e35;
    }
    if (squares)
        for (ng_int i = 0; i < n; i++) squares[i] += rate * xi[i] * xi[i];
}
NG_DISPATCH(ng_fold_variates,
            (const double *xi, double rate, ng_int n, double *product, double *squares),
            (xi, rate, n, product, squares))

/* logs += constant + power * log(product), after which the product starts again. */
NG_INLINE void ng_unfold_variates_body(double *NG_RESTRICT product, double power, double constant,
                                       ng_int n, double *NG_RESTRICT logs)
{
    for (ng_int i = 0; i < n; i++) logs[i] += constant + power * ng_log(product[i]), product[i] = 1.0;
}
NG_DISPATCH(ng_unfold_variates,
            (double *product, double power, double constant, ng_int n, double *logs),
            (product, power, constant, n, logs))

/* a = log(exp(a) + exp(b)) */
NG_INLINE void ng_log_add_body(double *NG_RESTRICT a, const double *NG_RESTRICT b, ng_int n)
{
    for (ng_int i = 0; i < n; i++)
        a[i] = (a[i] > b[i] ? a[i] : b[i]) + ng_log(1.0 + ng_exp(-fabs(a[i] - b[i])));
}
NG_DISPATCH(ng_log_add, (double *a, const double *b, ng_int n), (a, b, n))

#endif
