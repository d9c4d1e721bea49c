/* Element-wise loops, compiled for several vector widths. Every width gives the same bits. */
#ifndef NGRAMTOOLS_VECTORS_H
#define NGRAMTOOLS_VECTORS_H

#include <math.h>

#include "machine.h"

/* ln x, or some finite number for 0. With x = 2^e m and s = (m-1)/(m+1), ln m = 2 (s + s^3/3 + ...). */
static ALWAYS_INLINE double natural_log(double x) {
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
    return exponent * 0.6931471805599453 + s * (even + z * odd);
}

static ALWAYS_INLINE double x_log_x(double x) { return x * natural_log(x); }

/* Base-10 logarithms in single precision. The C library, which takes one number at a time, is left
   with zero and whatever else is unusual. */
WIDEST static void fill_log10(const double *restrict values, float *restrict out, ptrdiff_t count) {
    int64_t has_unusual = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        out[i] = natural_log(values[i]) * 0.4342944819032518;
        has_unusual |= !((values[i] > 1e-300) & (values[i] < 1e300));
    }
    for (ptrdiff_t i = 0; has_unusual && i < count; i++)
        if (!(values[i] > 1e-300 && values[i] < 1e300)) out[i] = log10(values[i]);
}

/* The reverse. With k whole and |r| <= ln(2)/2, 10^x = 2^k e^r, and e^r is its Taylor series. */
WIDEST static void fill_exp10(const float *restrict logs, double *restrict out, ptrdiff_t count) {
    const double rounder = 6755399441055744.0 + 1023; /* the sum's lowest bits are k + 1023 */
    int64_t has_unusual = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        double twos = logs[i] * 3.321928094887362, rounded = twos + rounder, power, sum = 1;
        double r = (twos - (rounded - rounder)) * 0.6931471805599453;
        uint64_t bits;
        memcpy(&bits, &rounded, 8);
        bits <<= 52;
        memcpy(&power, &bits, 8);
#pragma GCC unroll 12
        for (int n = 12; n > 0; n--) sum = 1 + sum * (r * (1. / n));
        out[i] = power * sum;
        has_unusual |= !(fabs(twos) < 1000);
    }
    for (ptrdiff_t i = 0; has_unusual && i < count; i++)
        if (!(fabsf(logs[i]) < 300)) out[i] = pow(10, logs[i]);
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
