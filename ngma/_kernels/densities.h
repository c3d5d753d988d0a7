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
    const double *table;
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
    double sign = y * d->c[1];
    sign = sign < 1.0 ? sign : 1.0;
    sign = sign > -1.0 ? sign : -1.0;
    *slope = -sign;
    return sign * (0.5 * d->c[0] * sign - y);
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
NG_INLINE void table_prepare(ng_density *d, const double *shape) { d->log_norm = 0.0; }

NG_INLINE double table_kernel(const ng_density *d, double y, double *slope, double *dshape)
{
    const double *t = d->table;
    double v = (y - t[0]) / t[1], root = sqrt(1.0 + v * v);
    double position = (copysign(ng_log(fabs(v) + root), v) - t[2]) / t[3];
    double inside = position > 0.0 ? position : 0.0;
    inside = inside < t[4] - 1e-9 ? inside : t[4] - 1e-9;
    const double *p = t + 5 + 4 * (ng_int)inside, h = inside - (double)(ng_int)inside;
    double rate = p[1] + h * (2.0 * p[2] + 3.0 * h * p[3]);
    *slope = rate / (t[3] * t[1] * root);
    return p[0] + h * (p[1] + h * (p[2] + h * p[3])) + rate * (position - inside);
}

/* name, number of shapes */
#define NG_EACH_DENSITY(X) \
    X(normal, 0) X(laplace, 0) X(student, 1) X(ged, 1) X(skewt, 2) X(mixture, 3) X(table, 0)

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
        else if (!shapes || !dshape)                                              \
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
