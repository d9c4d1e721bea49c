/* Sorting by rank: quadratic, but all vector code, with no comparison to mispredict. */
#ifndef NGRAMTOOLS_RANKS_H
#define NGRAMTOOLS_RANKS_H

#include "machine.h"

enum { PLACE_BITS = 7, SHORT_SEGMENT = 1 << PLACE_BITS, LANES = 16 };

/* In each short segment, fill `items` with word << 32 | index, in ascending order.

   Only the lowest 31 - PLACE_BITS bits of a word count. */
WIDEST static void sort_short_segments(const uint32_t *words, const uint32_t *starts,
                                       ptrdiff_t segments, uint64_t *items) {
    int32_t keys[SHORT_SEGMENT] = {0}, ranks[SHORT_SEGMENT];
    for (ptrdiff_t segment = 0; segment < segments; segment++) {
        size_t start = starts[segment], size = starts[segment + 1] - start;
        if (size < 2 || size > SHORT_SEGMENT) continue;
        for (uint32_t i = 0; i < size; i++)
            keys[i] = (words[start + i] << PLACE_BITS | i) & INT32_MAX;
        for (size_t first = 0; first < size; first += LANES) {
            int32_t lower[LANES] = {0};
            for (size_t i = 0; i < size; i++) {
#pragma GCC unroll 1
                for (int lane = 0; lane < LANES; lane++) lower[lane] += keys[i] < keys[first + lane];
            }
            memcpy(ranks + first, lower, sizeof(lower));
        }
        for (size_t i = 0; i < size; i++)
            items[start + ranks[i]] = (uint64_t)words[start + i] << 32 | (start + i);
    }
}

#endif
