/* Scan one frame's scores. With a thousand labels this is most of the work, so it is vectorised. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "machine.h"

/* A whole number that sorts like the float. Compilers vectorise a maximum only of those. */
static inline int32_t sortable(int32_t bits) { return bits ^ ((bits >> 31) & 0x7FFFFFFF); }

/* The largest score, or NaN if there is one. */
WIDEST static float largest_score(const float *scores, int count) {
    int32_t largest = INT32_MIN, widest = 0, bits;
    float result;
    for (int i = 0; i < count; i++) {
        memcpy(&bits, scores + i, sizeof bits);
        int32_t key = sortable(bits), size = bits & 0x7FFFFFFF;
        largest = key > largest ? key : largest;
        widest = size > widest ? size : widest;
    }
    bits = sortable(largest);
    memcpy(&result, &bits, sizeof result);
    return widest > 0x7F800000 ? NAN : result;
}

/* List the columns whose score is at least `least`, and return how many there are. */
WIDEST static int scores_above(const float *scores, int count, float least, uint32_t *columns) {
    enum { BLOCK = 32 };
    int found = 0, first = 0;
    for (; first + BLOCK <= count; first += BLOCK) {
        uint32_t marks = 0;
        for (int i = 0; i < BLOCK; i++) marks |= (uint32_t)(scores[first + i] >= least) << i;
        for (; marks; marks &= marks - 1) columns[found++] = first + __builtin_ctz(marks);
    }
    for (; first < count; first++)
        if (scores[first] >= least) columns[found++] = first;
    return found;
}
