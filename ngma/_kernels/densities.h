/* Standardised log densities and their derivatives.
 *
 * A density is two functions and a line in NG_EACH_DENSITY:
 *   name_prepare(d, shape)  sets d->log_norm, d->variance (which may be INFINITY), any d->shift
 *                           that centres it on its mean, and any constants d->c
 *   name_kernel(d, y, slope, dshape)  returns log f - log_norm at y = z + shift, with its
 *                                     derivatives in y and, at fixed y, in each shape
 * There is room for three shapes and six constants. So that the loops over them vectorise, kernels
 * are branch-free and use ng_exp, ng_log and ng_log1p from simd.h. */
#ifndef NGMA_DENSITIES_H
#define NGMA_DENSITIES_H

#include "loops.h"

#define NG_MAX_SHAPES 3
#define NG_CHUNK 256

typedef struct {
    int kind;
    double gain;      /* z = gain * residual: the reciprocal scale, with the orientation's sign */
    double smoothing; /* half-width over which a kink at zero is rounded */
    double log_norm, variance, shift, dshift[NG_MAX_SHAPES], c[6];
    int rigid;        /* its shapes are not the model's, so it adds nothing to their gradient */
    const double *table;
    double *work; /* room for what prepare makes of the table, if the shapes can move */
} ng_density;

#define NG_LOG_ROOT_2PI 0.9189385332046728

NG_INLINE void normal_prepare(ng_density *d, const double *shape)
{
    d->log_norm = -NG_LOG_ROOT_2PI;
    d->variance = 1.0;
}

NG_INLINE double normal_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    *slope = -y;
    return -0.5 * y * y;
}

NG_INLINE void laplace_prepare(ng_density *d, const double *shape)
{
    d->log_norm = -log(2.0);
    d->variance = 2.0;
    d->c[0] = d->smoothing > 1e-14 ? d->smoothing : 1e-14;
    d->c[1] = 1.0 / d->c[0];
}

/* Huber's rounding of |y|. */
NG_INLINE double laplace_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    const double size = fabs(y), rounded = size < d->c[0] ? size : d->c[0], rate = rounded * d->c[1];
    *slope = -copysign(rate, y);
    return rate * (0.5 * rounded - size);
}

NG_INLINE void student_prepare(ng_density *d, const double *shape)
{
    double df = shape[0], r = 1.0 / df;
    /* The difference of two large lgamma values would cancel. */
    if (df > 200.0) d->log_norm = -NG_LOG_ROOT_2PI + r * (-0.25 + r * r * (1.0 / 24 - r * r / 20));
    else d->log_norm = log(tgamma(0.5 * (df + 1)) / tgamma(0.5 * df) / sqrt(df * 3.141592653589793));
    d->variance = df > 2.0 ? df / (df - 2.0) : INFINITY;
    d->c[0] = r;
    d->c[1] = df + 1.0;
}

NG_INLINE double student_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    double u = y * y * d->c[0], logarithm = ng_log1p(u);
    *slope = -d->c[1] * d->c[0] * y / (1.0 + u);
    dshape[0] = -0.5 * (logarithm + *slope * y * d->c[0]);
    return -0.5 * d->c[1] * logarithm;
}

NG_INLINE void ged_prepare(ng_density *d, const double *shape)
{
    d->log_norm = -log(2.0 * tgamma(1.0 + 1.0 / shape[0]));
    d->variance = tgamma(3.0 / shape[0]) / tgamma(1.0 / shape[0]);
    d->c[0] = shape[0];
    d->c[1] = 0.1 * d->smoothing * d->smoothing + 1e-60;
}

NG_INLINE double ged_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    double square = y * y + d->c[1], logarithm = 0.5 * ng_log(square);
    double value = ng_exp(d->c[0] * logarithm);
    *slope = -d->c[0] * value * y / square;
    dshape[0] = -value * logarithm;
    return -value;
}

/* A t whose right half is stretched by 1 + skew and left half by 1 - skew. */
NG_INLINE void skewt_prepare(ng_density *d, const double *shape)
{
    double df = shape[0], skew = shape[1];
    student_prepare(d, shape);
    d->c[2] = 1.0 / (1.0 + skew);
    d->c[3] = -1.0 / (1.0 - skew);
    d->shift = df > 1.0 ? 4.0 * skew * exp(d->log_norm) * df / (df - 1.0) : 0.0;
    d->variance = (1.0 + 3.0 * skew * skew) * d->variance - d->shift * d->shift;
}

NG_INLINE double skewt_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    const double right = d->c[2], left = d->c[3], side = y >= 0.0 ? right : left;
    double value = student_kernel(d, y * side, slope, dshape);
    *slope *= side;
    dshape[1] = -*slope * y * side;
    return value;
}

/* (1 - weight) N(0, 1) + weight N(offset, ratio^2) */
NG_INLINE void mixture_prepare(ng_density *d, const double *shape)
{
    double weight = shape[0], ratio = shape[1], offset = shape[2];
    d->log_norm = -NG_LOG_ROOT_2PI;
    d->shift = weight * offset;
    d->variance = 1.0 - weight + weight * (ratio * ratio + (1.0 - weight) * offset * offset);
    d->c[0] = log1p(-weight);
    d->c[1] = log(weight / ratio);
    d->c[2] = 1.0 / ratio;
    d->c[3] = offset;
    d->c[4] = 1.0 / weight;
    d->c[5] = 1.0 / (1.0 - weight);
}

NG_INLINE double mixture_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    double v = (y - d->c[3]) * d->c[2];
    double narrow = d->c[0] - 0.5 * y * y, wide = d->c[1] - 0.5 * v * v;
    double odds = ng_exp(-fabs(narrow - wide)), major = 1.0 / (1.0 + odds), minor = odds * major;
    double share = wide > narrow ? major : minor, rest = wide > narrow ? minor : major;
    *slope = -rest * y - share * v * d->c[2];
    dshape[0] = share * d->c[4] - rest * d->c[5];
    dshape[1] = share * (v * v - 1.0) * d->c[2];
    dshape[2] = share * v * d->c[2];
    return (wide > narrow ? wide : narrow) + ng_log(1.0 + odds);
}

/* Cubic pieces on a uniform grid in asinh((y - centre) / width), linear past its ends.
 * The table is centre, width, first knot, spacing, pieces, then four coefficients a piece. */
NG_INLINE void table_prepare(ng_density *d, const double *shape)
{
    const double *t = d->table;
    d->log_norm = 0.0;
    d->c[0] = t[0], d->c[1] = 1.0 / t[1], d->c[2] = t[2], d->c[3] = 1.0 / t[3], d->c[4] = t[4] - 1e-9;
}

NG_INLINE double table_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    const double *t = d->table + 5, last = d->c[4];
    double v = (y - d->c[0]) * d->c[1], root = sqrt(1.0 + v * v);
    double position = (copysign(ng_log(fabs(v) + root), v) - d->c[2]) * d->c[3];
    double inside = position > 0.0 ? position : 0.0;
    inside = inside < last ? inside : last;
    /* A 32-bit index lets the loop vectorise. */
    const int piece = (int)inside, at = 4 * piece;
    const double h = inside - piece, p0 = t[at], p1 = t[at + 1], p2 = t[at + 2], p3 = t[at + 3];
    double rate = p1 + h * (2.0 * p2 + 3.0 * h * p3);
    *slope = rate * d->c[3] * d->c[1] / root;
    return p0 + h * (p1 + h * (p2 + h * p3)) + rate * (position - inside);
}

/* The weights of a cubic B-spline's coefficients -1, 0, 1 and 2 at h, and their slopes. */
static inline void ng_spline_weights(double h, double *w, double *dw)
{
    const double g = 1.0 - h;
    w[0] = g * g * g / 6, dw[0] = -0.5 * g * g;
    w[1] = 2.0 / 3 + h * h * (0.5 * h - 1), dw[1] = h * (1.5 * h - 2);
    w[2] = 2.0 / 3 + g * g * (0.5 * g - 1), dw[2] = g * (2 - 1.5 * g);
    w[3] = h * h * h / 6, dw[3] = 0.5 * h * h;
}

/* A cubic B-spline in asinh(y / width), linear past its ends, where the tails are powers.
 * The table is a header, the spline's coefficients, and then a grid of further coefficients to
 * add to those, which is a B-spline too, in 5 alpha - log(2 - alpha) and atanh(beta).
 * stable_table.py writes it. The work is the sum, and its derivatives in alpha and in beta. */
enum { NG_WIDTH, NG_FIRST_KNOT, NG_SPACING, NG_KNOTS, NG_STEP, NG_FIRST_A, NG_COUNT_A, NG_FIRST_B,
       NG_COUNT_B, NG_CENTRED, NG_HEADER };

NG_INLINE void stable_prepare(ng_density *d, const double *shape)
{
    const double *t = d->table, alpha = shape[0], beta = shape[1];
    const ng_int n = (ng_int)t[NG_KNOTS];
    d->log_norm = 0.0;
    d->variance = INFINITY;
    d->shift = t[NG_CENTRED] && alpha > 1.0 ? -beta * tan(1.5707963267948966 * alpha) : 0.0;
    if (!d->work) return;
    double a = (5.0 * alpha - log(2.0 - alpha) - t[NG_FIRST_A]) / t[NG_STEP];
    double b = (atanh(beta) - t[NG_FIRST_B]) / t[NG_STEP], wa[4], da[4], wb[4], db[4];
    const double i = fmin(fmax(floor(a), 1.0), t[NG_COUNT_A] - 3), a_rate = 5.0 + 1.0 / (2.0 - alpha);
    const double j = fmin(fmax(floor(b), 1.0), t[NG_COUNT_B] - 3), b_rate = 1.0 / (1.0 - beta * beta);
    ng_spline_weights(a - i, wa, da);
    ng_spline_weights(b - j, wb, db);
    memcpy(d->work, t + NG_HEADER, n * sizeof(double));
    memset(d->work + n, 0, 2 * n * sizeof(double));
    for (int k = 0; k < 4; k++)
        for (int l = 0; l < 4; l++) {
            const double *row = t + NG_HEADER + n * (ng_int)(1 + (i + k - 1) * t[NG_COUNT_B] + j + l - 1);
            ng_axpy(wa[k] * wb[l], row, d->work, n);
            ng_axpy(da[k] * wb[l] * a_rate / t[NG_STEP], row, d->work + n, n);
            ng_axpy(wa[k] * db[l] * b_rate / t[NG_STEP], row, d->work + 2 * n, n);
        }
}

NG_INLINE double stable_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    const double *t = d->table, *c = d->work ? d->work : t + NG_HEADER;
    const int stride = d->work ? (int)t[NG_KNOTS] : 0;
    double v = y / t[NG_WIDTH], root = sqrt(1.0 + v * v);
    double position = (copysign(ng_log(fabs(v) + root), v) - t[NG_FIRST_KNOT]) / t[NG_SPACING];
    double inside = position > 1.0 ? position : 1.0;
    inside = inside < t[NG_KNOTS] - 2.5 ? inside : t[NG_KNOTS] - 2.5;
    const int p = (int)inside - 1, a = p + stride, b = a + stride;
    const double h = inside - (p + 1), g = 1.0 - h, past = position - inside;
    const double r0 = -0.5 * g * g, r1 = h * (1.5 * h - 2), r2 = g * (2 - 1.5 * g), r3 = 0.5 * h * h;
    const double w0 = g * g * g / 6 + past * r0, w1 = 2.0 / 3 + h * h * (0.5 * h - 1) + past * r1;
    const double w2 = 2.0 / 3 + g * g * (0.5 * g - 1) + past * r2, w3 = h * h * h / 6 + past * r3;
    *slope = (r0 * c[p] + r1 * c[p + 1] + r2 * c[p + 2] + r3 * c[p + 3])
             / (t[NG_SPACING] * t[NG_WIDTH] * root);
    dshape[0] = w0 * c[a] + w1 * c[a + 1] + w2 * c[a + 2] + w3 * c[a + 3];
    dshape[1] = w0 * c[b] + w1 * c[b + 1] + w2 * c[b + 2] + w3 * c[b + 3];
    return w0 * c[p] + w1 * c[p + 1] + w2 * c[p + 2] + w3 * c[p + 3];
}

/* name, number of shapes */
#define NG_EACH_DENSITY(X) \
    X(normal, 0) X(laplace, 0) X(student, 1) X(ged, 1) X(skewt, 2) X(mixture, 3) X(table, 0) \
    X(stable, 2)

#define NG_KIND(name, shapes) NG_##name,
enum { NG_EACH_DENSITY(NG_KIND) };

/* The kind of a named density, or -1. */
static inline int ng_density_kind(const char *wanted, int *count)
{
#define NG_MATCH(name, shapes) if (!strcmp(wanted, #name)) return *count = shapes, NG_##name;
    NG_EACH_DENSITY(NG_MATCH)
    return -1;
}

static inline void ng_density_prepare(ng_density *d, const double *shape)
{
    d->shift = 0.0;
#define NG_PREPARE(name, shapes) case NG_##name: name##_prepare(d, shape); break;
    switch (d->kind) { NG_EACH_DENSITY(NG_PREPARE) }
}

#define NG_LOOP(name, body)                                                       \
    for (ng_int i = 0; i < n; i++) {                                              \
        double slope, ds[NG_MAX_SHAPES] = {0};                                    \
        double value = name##_kernel(&d, e[i] * d.gain + d.shift, &slope, ds);    \
        (void)value;                                                              \
        body                                                                      \
    }

/* For n <= NG_CHUNK residuals e, with each output optional:
 *   logf[i] += the kernel;  psi[i] = its derivative in e[i];
 *   dshape[k * NG_CHUNK + i] += its derivative in shape k (needs logf and psi). */
NG_INLINE void ng_density_apply_body(const ng_density *density, const double *NG_RESTRICT e,
                                     ng_int n, double *NG_RESTRICT logf, double *NG_RESTRICT psi,
                                     double *NG_RESTRICT dshape)
{
    const ng_density d = *density;
#define NG_APPLY(name, shapes)                                                    \
    case NG_##name:                                                               \
        if (!psi) NG_LOOP(name, logf[i] += value;)                                \
        else if (!logf) NG_LOOP(name, psi[i] = slope * d.gain;)                   \
        else if (!shapes || !dshape || d.rigid)                                   \
            NG_LOOP(name, logf[i] += value; psi[i] = slope * d.gain;)             \
        else                                                                      \
            NG_LOOP(name, logf[i] += value; psi[i] = slope * d.gain;              \
                    for (int k = 0; k < shapes; k++)                              \
                        dshape[k * NG_CHUNK + i] += ds[k] + slope * d.dshift[k];) \
        break;
    switch (d.kind) { NG_EACH_DENSITY(NG_APPLY) }
}
NG_DISPATCH(ng_density_apply,
            (const ng_density *d, const double *e, ng_int n, double *logf, double *psi,
             double *dshape),
            (d, e, n, logf, psi, dshape))

#endif
