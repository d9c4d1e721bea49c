/* Element-wise loops, compiled for several vector widths. Every width gives the same bits. */
#ifndef NGRAMTOOLS_VECTORS_H
#define NGRAMTOOLS_VECTORS_H

#include "machine.h"

/* x ln x for x >= 0. With x = 2^e m and s = (m-1)/(m+1), ln m = 2 (s + s^3/3 + s^5/5 + ...). */
static ALWAYS_INLINE double x_log_x(double x) {
    const uint64_t root_half = 0x3FE6A09E667F3BCDu;
    uint64_t bits, exponent_bits;
    double mantissa, exponent;
    memcpy(&bits, &x, 8);
    bits += 0x3FF0000000000000u - root_half;
    exponent_bits = bits >> 52 | 0x4330000000000000u;
    bits = (bits & 0x000FFFFFFFFFFFFFu) + root_half;
    memcpy(&exponent, &exponent_bits, 8);
    memcpy(&mantissa, &bits, 8);
    exponent -= 4503599627370496.0 + 1023;
    double s = (mantissa - 1) / (mantissa + 1), z = s * s, zz = z * z;
    double even = 2 + zz * (2. / 5 + zz * (2. / 9 + zz * (2. / 13 + zz * (2. / 17))));
    double odd = 2. / 3 + zz * (2. / 7 + zz * (2. / 11 + zz * (2. / 15)));
    return x * (exponent * 0.6931471805599453 + s * (even + z * odd));
}

/* out += sign f(cells + shift), where f(x) = x ln x */
WIDEST static void add_terms(double *restrict out, double sign, const double *restrict cells,
                             double shift, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] += sign * x_log_x(cells[i] + shift);
}

/* out += sign (f(cells + shift) - terms) */
WIDEST static void add_changes(double *restrict out, double sign, const double *restrict cells,
                               const double *restrict terms, double shift, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] += sign * (x_log_x(cells[i] + shift) - terms[i]);
}

WIDEST static void add_scaled(double *restrict out, double scale, const double *restrict values,
                              ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] += scale * values[i];
}

WIDEST static void add_scaled_floats(float *restrict out, float scale,
                                     const float *restrict values, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i++) out[i] += scale * values[i];
}

#endif
