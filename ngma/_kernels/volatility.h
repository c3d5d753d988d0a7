/* The loops of the volatility kernels; volatility.pyx has the formulas. */
#ifndef NGMA_VOLATILITY_H
#define NGMA_VOLATILITY_H

#include "loops.h"

/* With u = gain * e: squares = u^2, and falls = u^2 where u < 0 and zero elsewhere. */
NG_INLINE void ng_squares_body(const double *NG_RESTRICT e, double gain, double *NG_RESTRICT squares,
                               double *NG_RESTRICT falls, ng_int n)
{
    for (ng_int i = 0; i < n; i++) {
        double u = gain * e[i];
        squares[i] = u * u;
        falls[i] = u < 0.0 ? u * u : 0.0;
    }
}
NG_DISPATCH(ng_squares, (const double *e, double gain, double *squares, double *falls, ng_int n),
            (e, gain, squares, falls, n))

/* The adjoint of ng_squares, for the term (alpha * squares + gamma * falls) . slope. */
NG_INLINE void ng_squares_adjoint_body(const double *NG_RESTRICT e, double gain, double alpha,
                                       double gamma, const double *NG_RESTRICT slope,
                                       double *NG_RESTRICT de, ng_int n)
{
    for (ng_int i = 0; i < n; i++) {
        double u = gain * e[i];
        de[i] += 2.0 * gain * u * (u < 0.0 ? alpha + gamma : alpha) * slope[i];
    }
}
NG_DISPATCH(ng_squares_adjoint,
            (const double *e, double gain, double alpha, double gamma, const double *slope,
             double *de, ng_int n),
            (e, gain, alpha, gamma, slope, de, n))

/* w = 1 / sqrt(g) and z = w e. */
NG_INLINE void ng_shrink_body(const double *NG_RESTRICT g, const double *NG_RESTRICT e,
                              double *NG_RESTRICT w, double *NG_RESTRICT z, ng_int n)
{
    for (ng_int i = 0; i < n; i++) {
        w[i] = 1.0 / sqrt(g[i]);
        z[i] = w[i] * e[i];
    }
}
NG_DISPATCH(ng_shrink, (const double *g, const double *e, double *w, double *z, ng_int n),
            (g, e, w, z, n))

/* The adjoint of ng_shrink, with counted * log w added to the objective. psi comes in as the
 * gradient in z and leaves as that in e. */
NG_INLINE void ng_shrink_adjoint_body(const double *NG_RESTRICT w, const double *NG_RESTRICT z,
                                      const double *NG_RESTRICT counted, double *NG_RESTRICT psi,
                                      double *NG_RESTRICT dg, ng_int n)
{
    for (ng_int i = 0; i < n; i++) {
        dg[i] = -0.5 * w[i] * w[i] * (z[i] * psi[i] + counted[i]);
        psi[i] *= w[i];
    }
}
NG_DISPATCH(ng_shrink_adjoint,
            (const double *w, const double *z, const double *counted, double *psi, double *dg,
             ng_int n),
            (w, z, counted, psi, dg, n))

/* The sum of log w where counted is 1. One log serves four values, whose product stays in range
 * unless a scale is beyond 1e75; then the result is NaN. */
NG_INLINE void ng_sum_logs_body(const double *NG_RESTRICT w, const double *NG_RESTRICT counted,
                                ng_int n, double *NG_RESTRICT out)
{
#define NG_FACTOR(i) (counted[i] * w[i] + (1.0 - counted[i]))
    double lane[8] = {0};
    ng_int i = 0;
    for (; i + 32 <= n; i += 32)
        for (int k = 0; k < 8; k++) {
            double product = (NG_FACTOR(i + k) * NG_FACTOR(i + k + 8))
                             * (NG_FACTOR(i + k + 16) * NG_FACTOR(i + k + 24));
            lane[k] += product > 1e-300 ? ng_log(product) : NAN;
        }
    for (; i < n; i++) lane[0] += log(NG_FACTOR(i));
    *out = ng_sum(lane, 8);
}
NG_DISPATCH(ng_sum_logs, (const double *w, const double *counted, ng_int n, double *out),
            (w, counted, n, out))

#endif
