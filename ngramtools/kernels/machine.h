/* The few operations that depend on the processor or the C library. */
#ifndef NGRAMTOOLS_MACHINE_H
#define NGRAMTOOLS_MACHINE_H

#include <stddef.h>
#include <stdint.h>
#include <string.h>
#ifdef __SSE2__
#include <emmintrin.h>
#endif
#ifdef __GLIBC__
#include <malloc.h>
#endif

#define NO_ROW 0xFFFFFFFFu
/* Bytes after the last string of a buffer that a kernel may read. */
#define PADDING 64

/* A function is compiled for several vector widths, and the processor's widest one runs. */
#if !defined(__x86_64__) || !defined(__GLIBC__) || (defined(__clang__) && __clang_major__ < 14)
#define WIDEST
#elif defined(NO_AVX512) /* to measure, on a newer processor, the code that older ones run */
#define WIDEST __attribute__((target_clones("avx2", "default")))
#else
#define WIDEST __attribute__((target_clones("avx512f", "avx2", "default")))
#endif
#define ALWAYS_INLINE inline __attribute__((always_inline))

#define prefetch(address) __builtin_prefetch(address)
#define trailing_zeros(bits) __builtin_ctzll(bits)
#define leading_zeros(bits) __builtin_clzll(bits)

#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
#define first_byte_lowest(bits) __builtin_bswap64(bits)
#else
#define first_byte_lowest(bits) (bits)
#endif

static inline uint64_t load8(const uint8_t *from) {
    uint64_t bits;
    memcpy(&bits, from, 8);
    return first_byte_lowest(bits);
}

static inline void store8(uint8_t *to, uint64_t bits) {
    bits = first_byte_lowest(bits);
    memcpy(to, &bits, 8);
}

static inline uint64_t reverse_bytes(uint64_t bits) { return __builtin_bswap64(bits); }

/* `key % size` without a division, where `inverse` is UINT64_MAX / size. */
static inline uint64_t remainder_of(uint64_t key, uint64_t size, uint64_t inverse) {
#ifdef __SIZEOF_INT128__
    uint64_t rest = key - (uint64_t)(((unsigned __int128)key * inverse) >> 64) * size;
    return rest >= size ? rest - size : rest;
#else
    return key % size;
#endif
}

/* The builtin is a library call on baseline x86-64. */
static inline int count_ones(uint64_t bits) {
    bits -= (bits >> 1) & 0x5555555555555555u;
    bits = (bits & 0x3333333333333333u) + ((bits >> 2) & 0x3333333333333333u);
    return (((bits + (bits >> 4)) & 0x0F0F0F0F0F0F0F0Fu) * 0x0101010101010101u) >> 56;
}

/* Bit i of the result says whether byte i of these 64 equals `value`. */
static inline uint64_t bytes_equal(const uint8_t *bytes, uint8_t value) {
    uint64_t mask = 0;
#ifdef __SSE2__
    for (int i = 0; i < 64; i += 16) {
        __m128i part = _mm_loadu_si128((const __m128i *)(bytes + i));
        mask |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(part, _mm_set1_epi8(value))) << i;
    }
#else
    const uint64_t low = 0x7F7F7F7F7F7F7F7Fu;
    for (int i = 0; i < 64; i += 8) {
        uint64_t difference = load8(bytes + i) ^ (0x0101010101010101u * value);
        uint64_t zeros = ~(((difference & low) + low) | difference | low);
        mask |= (((zeros >> 7) * 0x0102040810204080u) >> 56) << i;
    }
#endif
    return mask;
}

/* Bit i says whether byte i of these 16, with `bits` set in it, is ASCII from `low` to `high`. */
static inline uint32_t bytes_between(const uint8_t *bytes, uint8_t bits, char low, char high) {
#ifdef __SSE2__
    __m128i part = _mm_or_si128(_mm_loadu_si128((const __m128i *)bytes), _mm_set1_epi8(bits));
    return _mm_movemask_epi8(_mm_and_si128(
        _mm_cmpgt_epi8(part, _mm_set1_epi8(low - 1)), _mm_cmplt_epi8(part, _mm_set1_epi8(high + 1))));
#else
    uint32_t mask = 0;
    for (int i = 0; i < 16; i++) mask |= ((uint8_t)((bytes[i] | bits) - low) <= high - low) << i;
    return mask;
#endif
}

/* Bit i says whether word i of these 8 equals `value`. */
static inline uint32_t words_equal(const uint32_t *words, uint32_t value) {
#ifdef __SSE2__
    __m128i wanted = _mm_set1_epi32(value);
    __m128i low = _mm_cmpeq_epi32(_mm_loadu_si128((const __m128i *)words), wanted);
    __m128i high = _mm_cmpeq_epi32(_mm_loadu_si128((const __m128i *)words + 1), wanted);
    return _mm_movemask_epi8(_mm_packs_epi16(_mm_packs_epi32(low, high), _mm_setzero_si128()));
#else
    uint32_t mask = 0;
    for (int i = 0; i < 8; i++) mask |= (uint32_t)(words[i] == value) << i;
    return mask;
#endif
}

/* Set a pointer that other threads read, so that they also see what it points to. */
#define publish(place, pointer) __atomic_store_n(place, pointer, __ATOMIC_RELEASE)

/* May overwrite up to 16 bytes past the copy, and read as many. */
static inline void copy_padded(uint8_t *to, const uint8_t *from, int64_t length) {
    memcpy(to, from, 16);
    for (int64_t done = 16; done < length; done += 16) memcpy(to + done, from + done, 16);
}

static inline void tune_allocator(void) {
#ifdef __GLIBC__
    /* One heap, so that each stage reuses the pages of the last. The GIL serialises it anyway. */
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, 32 << 20);
    mallopt(M_TRIM_THRESHOLD, 48 << 20);
#endif
}

static inline void return_free_pages(void) {
#ifdef __GLIBC__
    malloc_trim(0);
#endif
}

#endif
