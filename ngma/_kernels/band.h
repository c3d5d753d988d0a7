/* Symmetric band matrices, a row for each index: row i holds the entries (i, i), (i, i + 1), ...
 * The rows have NG_CHUNK - 1 or more zeros after their `width` entries, so loops need no tails. */
#ifndef NGMA_BAND_H
#define NGMA_BAND_H

#include "loops.h"

#define NG_CHUNK 16
/* Takahashi's recursion slides its window back after this many rows. */
#define NG_SLAB 64

/* out[k] = the sum over j < count of weights[j] * rows[j * step + k], for k < NG_CHUNK. */
NG_INLINE void ng_mix_rows(const double *weights, const double *rows, ng_int step, ng_int count,
                          double *NG_RESTRICT out)
{
    ng_four p = ng_splat(0.0), q = p, r = p, s = p;
    /* The first rows were written last, so they are read last. */
    for (ng_int j = count - 1; j >= 0; j--) {
        const double *row = rows + j * step;
        const ng_four weight = ng_splat(weights[j]);
        NG_ACCUMULATE(p, weight, ng_load(row));
        NG_ACCUMULATE(q, weight, ng_load(row + 4));
        NG_ACCUMULATE(r, weight, ng_load(row + 8));
        NG_ACCUMULATE(s, weight, ng_load(row + 12));
    }
    ng_store(out, p), ng_store(out + 4, q), ng_store(out + 8, r), ng_store(out + 12, s);
}

/* Overwrite A with U, where A = U' D^-1 U and D is U's diagonal, and x with A^-1 x.
 * `inverses` gets 1 / D. `spare` holds `stride` numbers. */
NG_INLINE void ng_band_solve_body(double *band, ng_int n, ng_int width, ng_int stride, double *x,
                                  double *inverses, double *spare)
{
    double sums[NG_CHUNK];
    for (ng_int i = 0; i < n; i++) {
        double *row = band + i * stride, total = 0.0;
        ng_int above = i < width - 1 ? i : width - 1;
        for (ng_int j = above; j >= 1; j--) {
            spare[j - 1] = row[j - j * stride] * inverses[i - j];
            total += spare[j - 1] * x[i - j];
        }
        x[i] -= total;
        for (ng_int c = 0; c < width - 1 && above; c += NG_CHUNK) {
            ng_int count = above < width - 1 - c ? above : width - 1 - c;
            ng_mix_rows(spare, row + 1 - stride + c, 1 - stride, count, sums);
            for (int k = 0; k < NG_CHUNK; k++) row[c + k] -= sums[k];
        }
        inverses[i] = 1.0 / row[0];
    }
    for (ng_int i = n - 1; i >= 0; i--) {
        ng_int below = n - 1 - i < width - 1 ? n - 1 - i : width - 1;
        double total;
        ng_dot_to_body(band + i * stride + 1, x + i + 1, below, &total);
        x[i] = (x[i] - total) * inverses[i];
    }
}
NG_DISPATCH(ng_band_solve,
            (double *band, ng_int n, ng_int width, ng_int stride, double *x, double *inverses,
             double *spare),
            (band, n, width, stride, x, inverses, spare))

/* Overwrite U with the band of S = A^-1, by Takahashi's recursion from the last row:
 *
 *     S[i, k] = [i = k] / D[i] - (the sum over j > i of U[i, j] S[j, k]) / D[i].
 *
 * That reads S on both sides of the diagonal, so `window` keeps the latest rows whole. It holds
 * NG_SLAB + width rows of 2 * stride numbers, each with its diagonal entry at `width`. */
NG_INLINE void ng_band_invert_body(double *band, ng_int n, ng_int width, ng_int stride,
                                   const double *inverses, double *window, double *spare)
{
    const ng_int whole = 2 * stride;
    ng_int at = NG_SLAB;
    memset(window, 0, (NG_SLAB + width) * whole * sizeof(double));
    for (ng_int i = n - 1; i >= 0; i--) {
        if (at == 0) {
            memmove(window + NG_SLAB * whole, window, width * whole * sizeof(double));
            at = NG_SLAB;
        }
        double *row = band + i * stride, *own = window + --at * whole + width, total;
        for (ng_int j = 1; j < width; j++) spare[j - 1] = -row[j] * inverses[i];
        for (ng_int c = 0; c < width - 1; c += NG_CHUNK)
            ng_mix_rows(spare, own + whole + c, whole - 1, width - 1, own + 1 + c);
        ng_dot_to_body(spare, own + 1, width - 1, &total);
        row[0] = own[0] = inverses[i] + total;
        for (ng_int j = 1; j < width; j++) own[j * (whole - 1)] = row[j] = own[j];
    }
}
NG_DISPATCH(ng_band_invert,
            (double *band, ng_int n, ng_int width, ng_int stride, const double *inverses,
             double *window, double *spare),
            (band, n, width, stride, inverses, window, spare))

/* Sites are tilted this many at a time. */
#define NG_SITES 32

/* A mixture of normals with variances v, times exp(-rho z^2 / 2 + gamma z), at NG_SITES sites.
 * Component k has the variance u = v / (1 + rho v), the mean gamma u and the mass
 * weight * sqrt(u / v) * exp(gamma^2 u / 2). `parts` gets each one's probability and then its u;
 * `out` gets the log of the whole mass, the mean and the variance. */
NG_INLINE void ng_tilt_body(const double *NG_RESTRICT rho, const double *NG_RESTRICT gamma,
                            const double *weights, const double *v, ng_int count, double widest,
                            double *NG_RESTRICT parts, double *NG_RESTRICT out)
{
    double top[NG_SITES], mass[NG_SITES] = {0}, first[NG_SITES] = {0}, spread[NG_SITES] = {0};
    for (int i = 0; i < NG_SITES; i++) top[i] = widest / (1.0 + rho[i] * widest);
    for (ng_int k = 0; k < count; k++) {
        double *p = parts + 2 * k * NG_SITES, *u = p + NG_SITES;
        for (int i = 0; i < NG_SITES; i++) {
            double shrink = 1.0 / (1.0 + rho[i] * v[k]);
            u[i] = v[k] * shrink;
            p[i] = weights[k] * sqrt(shrink) * ng_exp(0.5 * gamma[i] * gamma[i] * (u[i] - top[i]));
            mass[i] += p[i];
            first[i] += p[i] * u[i];
        }
    }
    for (int i = 0; i < NG_SITES; i++) {
        out[i] = ng_log(mass[i]) + 0.5 * gamma[i] * gamma[i] * top[i];
        mass[i] = 1.0 / mass[i];
        first[i] *= mass[i];
    }
    for (ng_int k = 0; k < count; k++) {
        double *p = parts + 2 * k * NG_SITES, *u = p + NG_SITES;
        for (int i = 0; i < NG_SITES; i++) {
            p[i] *= mass[i];
            spread[i] += p[i] * (u[i] - first[i]) * (u[i] - first[i]);
        }
    }
    for (int i = 0; i < NG_SITES; i++) {
        out[NG_SITES + i] = gamma[i] * first[i];
        out[2 * NG_SITES + i] = first[i] + gamma[i] * gamma[i] * spread[i];
    }
}
NG_DISPATCH(ng_tilt,
            (const double *rho, const double *gamma, const double *weights, const double *v,
             ng_int count, double widest, double *parts, double *out),
            (rho, gamma, weights, v, count, widest, parts, out))

#endif
