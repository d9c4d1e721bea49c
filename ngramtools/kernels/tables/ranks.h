/* Sorting by rank: quadratic, but all vector code, with no comparison to mispredict. */
#ifndef NGRAMTOOLS_RANKS_H
#define NGRAMTOOLS_RANKS_H

#include "machine.h"

enum { PLACE_BITS = 7, SHORT_SEGMENT = 1 << PLACE_BITS, LANES = 16 };

/* Sort each short segment of `items` stably by their upper halves, which are words.

   Only the lowest 31 - PLACE_BITS bits of a word count. */
WIDEST static void sort_short_segments(uint64_t *items, const uint32_t *starts,
                                       ptrdiff_t segments) {
    int32_t keys[SHORT_SEGMENT] = {0}, ranks[SHORT_SEGMENT];
    uint64_t unsorted[SHORT_SEGMENT];
    for (ptrdiff_t segment = 0; segment < segments; segment++) {
        size_t start = starts[segment], size = starts[segment + 1] - start;
        if (size < 2 || size > SHORT_SEGMENT) continue;
        for (uint32_t i = 0; i < size; i++) {
            unsorted[i] = items[start + i];
            keys[i] = ((uint32_t)(unsorted[i] >> 32) << PLACE_BITS | i) & INT32_MAX;
        }
        for (size_t first = 0; first < size; first += LANES) {
            int32_t lower[LANES] = {0};
            for (size_t i = 0; i < size; i++) {
#pragma GCC unroll 1
                for (int lane = 0; lane < LANES; lane++) lower[lane] += keys[i] < keys[first + lane];
            }
            memcpy(ranks + first, lower, sizeof(lower));
        }
        for (size_t i = 0; i < size; i++) items[start + ranks[i]] = unsorted[i];
    }
}

#endif
