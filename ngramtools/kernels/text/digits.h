/* Decimal digits without branches, so that a loop over many numbers becomes vector code. */
#ifndef NGRAMTOOLS_DIGITS_H
#define NGRAMTOOLS_DIGITS_H

#include <math.h>

#include "machine.h"

/* The digits of a value below 10^8, one a byte, the first in the lowest. */
static ALWAYS_INLINE uint64_t eight_digits(uint64_t value) {
    uint64_t upper = (value & 0x7FFFFFF) * 109951163 >> 40;
    uint64_t parts = upper | (value - upper * 10000) << 32;
    upper = (parts * 10486 >> 20) & 0x0000007F0000007Fu;
    parts = upper | (parts - upper * 100) << 16;
    upper = (parts * 103 >> 10) & 0x000F000F000F000Fu;
    return upper | (parts - upper * 10) << 8;
}

/* The digits of a value below 10^4, one a byte, the first in the lowest. */
static ALWAYS_INLINE uint32_t four_digits(uint32_t value) {
    uint32_t upper = value * 10486 >> 20, parts = upper | (value - upper * 100) << 16;
    upper = (parts * 103 >> 10) & 0x000F000F;
    return upper | (parts - upper * 10) << 8;
}

enum { MOST_REALS = 64 };

/* A minus and the %.7g of each value's size, as 8 bytes in `fronts` and the rest in `backs`.

   That serves sizes from 0.0001 to under 10, as nearly all of a model's are. The length is 0 for
   any other, and where the seventh digit is too close to call. Each loop keeps to one width of
   number, since only AVX-512 can multiply whole numbers of 64 bits side by side. */
WIDEST static void spell_usual_reals(const double *restrict values, ptrdiff_t count,
                                     uint64_t *restrict fronts, uint64_t *restrict backs,
                                     int64_t *restrict lengths) {
    const double rounder = 4503599627370496.0; /* 2^52: a sum with it has no fraction */
    uint64_t wholes[MOST_REALS], zeros[MOST_REALS];
    uint32_t uppers[MOST_REALS], lowers[MOST_REALS];
    for (ptrdiff_t i = 0; i < count; i++) {
        double size = fabs(values[i]);
        uint64_t tenths = size < 1, hundredths = size < 0.1, thousandths = size < 0.01;
        uint64_t rest = size < 0.001, whole;
        double scale = (tenths ? 1e7 : 1e6) * (hundredths ? 10. : 1.) * (thousandths ? 10. : 1.);
        double scaled = size * (scale * (rest ? 10. : 1.)), rounded = scaled + rounder;
        memcpy(&whole, &rounded, 8);
        rounded -= rounder;
        uint64_t is_usual = (fabs(scaled - rounded) < 0.499999) & (scaled >= 1e6) & (rounded < 1e7);
        wholes[i] = whole & 0xFFFFFF & -is_usual;
        zeros[i] = tenths + hundredths + thousandths + rest;
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        uint32_t whole = wholes[i], upper = whole / 10000;
        uppers[i] = four_digits(upper);
        lowers[i] = four_digits(whole - upper * 10000);
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        uint64_t digits = uppers[i] >> 8 | (uint64_t)lowers[i] << 24, shift = 8 * zeros[i];
        uint64_t first = digits << shift, used = zeros[i] + 8 - (leading_zeros(digits | 1) >> 3);
        fronts[i] = first_byte_lowest((first & 0xFF) << 8 | first >> 8 << 24 | 0x30303030302E302Du);
        backs[i] = first_byte_lowest(digits >> (48 - shift) | 0x3030303030303030u);
        lengths[i] = digits ? used + 1 + (used > 1) : 0;
    }
}

#endif
