/* Products of panels, and the band matrices that they make.
 *
 * A panel holds `lanes` columns, one or four, side by side: entry (t, l) is at t * lanes + l.
 * A tile is a 4 by 4 matrix, of which a single column uses the first entry. */
#ifndef NGMA_PANELS_H
#define NGMA_PANELS_H

#include "loops.h"

#define NG_EACH_LANE NG_UNROLL for (int l = 0; l < 4; l++)

/* tile = A' B */
NG_INLINE void ng_cross_body(const double *a, const double *b, ng_int n, int lanes, double *tile)
{
    if (lanes == 1) { ng_dot_to_body(a, b, n, tile); return; }
    ng_four even[4], odd[4];
    NG_EACH_LANE even[l] = odd[l] = ng_splat(0.0);
    for (; n >= 2; n -= 2, a += 8, b += 8) {
        NG_EACH_LANE NG_ACCUMULATE(even[l], ng_splat(a[l]), ng_load(b));
        NG_EACH_LANE NG_ACCUMULATE(odd[l], ng_splat(a[4 + l]), ng_load(b + 4));
    }
    if (n == 1) NG_EACH_LANE NG_ACCUMULATE(even[l], ng_splat(a[l]), ng_load(b));
    NG_EACH_LANE ng_store(tile + 4 * l, ng_add(even[l], odd[l]));
}
NG_DISPATCH(ng_cross, (const double *a, const double *b, ng_int n, int lanes, double *tile),
            (a, b, n, lanes, tile))

/* B += A tile */
NG_INLINE void ng_blend_body(const double *a, const double *tile, ng_int n, int lanes, double *b)
{
    if (lanes == 1) { ng_axpy_body(tile[0], a, b, n); return; }
    ng_four rows[4];
    NG_EACH_LANE rows[l] = ng_load(tile + 4 * l);
    for (; n > 0; n--, a += 4, b += 4) {
        ng_four sum = ng_load(b);
        NG_EACH_LANE NG_ACCUMULATE(sum, ng_splat(a[l]), rows[l]);
        ng_store(b, sum);
    }
}
NG_DISPATCH(ng_blend, (const double *a, const double *tile, ng_int n, int lanes, double *b),
            (a, tile, n, lanes, b))

/* u = A' x */
NG_INLINE void ng_to_lanes_body(const double *a, const double *x, ng_int n, int lanes, double *u)
{
    if (lanes == 1) { ng_dot_to_body(a, x, n, u); return; }
    ng_four sums[4];
    NG_EACH_LANE sums[l] = ng_splat(0.0);
    for (; n >= 4; n -= 4, a += 16, x += 4)
        NG_EACH_LANE NG_ACCUMULATE(sums[l], ng_splat(x[l]), ng_load(a + 4 * l));
    for (; n > 0; n--, a += 4, x++) NG_ACCUMULATE(sums[0], ng_splat(*x), ng_load(a));
    ng_store(u, ng_add(ng_add(sums[0], sums[1]), ng_add(sums[2], sums[3])));
}
NG_DISPATCH(ng_to_lanes, (const double *a, const double *x, ng_int n, int lanes, double *u),
            (a, x, n, lanes, u))

/* x += A u */
NG_INLINE void ng_to_rows_body(const double *NG_RESTRICT a, const double *u, ng_int n, int lanes,
                               double *NG_RESTRICT x)
{
    if (lanes == 1) { ng_axpy_body(u[0], a, x, n); return; }
    const double u0 = u[0], u1 = u[1], u2 = u[2], u3 = u[3];
    for (ng_int t = 0; t < n; t++)
        x[t] += (a[4 * t] * u0 + a[4 * t + 1] * u1) + (a[4 * t + 2] * u2 + a[4 * t + 3] * u3);
}
NG_DISPATCH(ng_to_rows, (const double *a, const double *u, ng_int n, int lanes, double *x),
            (a, u, n, lanes, x))

/* A += x u' */
NG_INLINE void ng_add_outer_body(const double *x, const double *u, ng_int n, int lanes, double *a)
{
    if (lanes == 1) { ng_axpy_body(u[0], x, a, n); return; }
    const ng_four row = ng_load(u);
    for (; n > 0; n--, a += 4, x++) ng_store(a, ng_add(ng_load(a), ng_mul(ng_splat(*x), row)));
}
NG_DISPATCH(ng_add_outer, (const double *x, const double *u, ng_int n, int lanes, double *a),
            (x, u, n, lanes, a))

/* B = diag(x) A, where B may be A. */
NG_INLINE void ng_scale_rows_body(const double *x, const double *a, ng_int n, int lanes, double *b)
{
    if (lanes == 1) for (ng_int t = 0; t < n; t++) b[t] = x[t] * a[t];
    else for (; n > 0; n--, a += 4, b += 4, x++) ng_store(b, ng_mul(ng_splat(*x), ng_load(a)));
}
NG_DISPATCH(ng_scale_rows, (const double *x, const double *a, ng_int n, int lanes, double *b),
            (x, a, n, lanes, b))

/* x += the diagonal of A B' */
NG_INLINE void ng_add_diagonal_body(const double *a, const double *b, ng_int n, int lanes,
                                    double *NG_RESTRICT x)
{
    if (lanes == 1) for (ng_int t = 0; t < n; t++) x[t] += a[t] * b[t];
    else for (; n > 0; n--, a += 4, b += 4, x++) {
        const ng_four product = ng_mul(ng_load(a), ng_load(b));
        *x += NG_TOTAL(product);
    }
}
NG_DISPATCH(ng_add_diagonal, (const double *a, const double *b, ng_int n, int lanes, double *x),
            (a, b, n, lanes, x))

/* A symmetric matrix whose row j is non-zero from column first[j] to last[j], both of which ascend.
 * No entry is further than `width` from the diagonal. The lower triangle holds the matrix and then
 * its Cholesky factor L; the inverse is kept whole, within the band. `work` has two values a row. */
typedef struct {
    ng_int width;
    int *first, *last;
    double *lower, *inverse, *work;
} ng_band;

/* Rows, indexed by column. */
static inline double *ng_lower_row(const ng_band *m, ng_int j) { return m->lower + (j + 1) * m->width; }
static inline double *ng_inverse_row(const ng_band *m, ng_int j)
{
    return m->inverse + (2 * j + 1) * m->width;
}

/* Seasonal filters leave most of a factor zero, or this small beside its pivot. */
#define NG_NEGLIGIBLE 1e-25

/* Factor the rows from `from` to `to`. Sets the sum of the pivots' logs, and raises `lost` to the
 * most that a pivot's square shrank. */
NG_INLINE void ng_cholesky_body(const ng_band *m, ng_int from, ng_int to, double *log_det,
                                double *lost)
{
    double *column = m->work - from, *diagonal = m->work + (to - from) - from, product = 1.0;
    *log_det = 0.0;
    for (ng_int j = from; j < to; j++) diagonal[j] = fabs(ng_lower_row(m, j)[j]);
    for (ng_int k = from; k < to; k++) {
        /* Rounding must not turn the pivot of a nearly dependent column negative. */
        const double left = ng_lower_row(m, k)[k], least = 1e-15 * diagonal[k];
        const double square = left < least ? least : left, pivot = sqrt(square), scale = 1 / pivot;
        if (diagonal[k] > *lost * square) *lost = diagonal[k] / square;
        ng_lower_row(m, k)[k] = pivot;
        for (ng_int i = k + 1; i <= m->last[k]; i++) {
            double *entry = ng_lower_row(m, i) + k;
            *entry = column[i] = fabs(*entry) < NG_NEGLIGIBLE * square ? 0.0 : *entry * scale;
        }
        for (ng_int i = m->last[k]; i > k; i--)
            if (column[i] != 0.0)
                ng_add_row(-column[i], column + k + 1, ng_lower_row(m, i) + k + 1, i - k);
        product *= pivot;
        if (k == to - 1 || !(1e-100 < product && product < 1e100))
            *log_det += log(product), product = 1.0;
    }
}
NG_DISPATCH(ng_cholesky, (const ng_band *m, ng_int from, ng_int to, double *log_det, double *lost),
            (m, from, to, log_det, lost))

/* Multiply those entries of x by the inverse of L L'. */
NG_INLINE void ng_solve_body(const ng_band *m, ng_int from, ng_int to, double *x)
{
    for (ng_int j = from; j < to; j++) {
        const double *row = ng_lower_row(m, j);
        double known = 0.0;
        for (ng_int k = m->first[j]; k < j; k++) known += row[k] * x[k];
        x[j] = (x[j] - known) * (1 / row[j]);
    }
    for (ng_int j = to - 1; j >= from; j--) {
        const double *row = ng_lower_row(m, j);
        x[j] *= 1 / row[j];
        ng_add_row(-x[j], row + m->first[j], x + m->first[j], j - m->first[j]);
    }
}
NG_DISPATCH(ng_solve, (const ng_band *m, ng_int from, ng_int to, double *x), (m, from, to, x))

/* Set those rows of the inverse of L L', by Takahashi's recursion. */
NG_INLINE void ng_invert_body(const ng_band *m, ng_int from, ng_int to)
{
    for (ng_int j = to - 1; j >= from; j--) {
        const ng_int size = m->last[j] - j;
        const double scale = 1 / ng_lower_row(m, j)[j];
        double *below = m->work, *row = ng_inverse_row(m, j) + j + 1, own = scale * scale;
        for (ng_int i = 0; i < size; i++) below[i] = -ng_lower_row(m, j + 1 + i)[j] * scale, row[i] = 0.0;
        for (ng_int i = size - 1; i >= 0; i--)
            if (below[i] != 0.0) ng_add_row(below[i], ng_inverse_row(m, j + 1 + i) + j + 1, row, size);
        for (ng_int i = 0; i < size; i++) {
            if (fabs(row[i]) < NG_NEGLIGIBLE * scale * scale) row[i] = 0.0;
            ng_inverse_row(m, j + 1 + i)[j] = row[i], own += below[i] * row[i];
        }
        row[-1] = own;
    }
}
NG_DISPATCH(ng_invert, (const ng_band *m, ng_int from, ng_int to), (m, from, to))

#endif
