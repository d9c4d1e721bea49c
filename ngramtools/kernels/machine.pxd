from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t


cdef extern from "machine.h" nogil:
    const uint32_t NO_ROW
    const Py_ssize_t PADDING
    void prefetch(const void *address)
    int trailing_zeros(uint64_t bits)
    int leading_zeros(uint64_t bits)
    uint64_t load8(const uint8_t *source)
    void store8(uint8_t *target, uint64_t bits)
    uint64_t reverse_bytes(uint64_t bits)
    uint64_t remainder_of(uint64_t key, uint64_t size, uint64_t inverse)
    int count_ones(uint64_t bits)
    uint64_t bytes_equal(const uint8_t *data, uint8_t value)
    uint32_t bytes_between(const uint8_t *data, uint8_t bits, char low, char high)
    uint32_t words_equal(const uint32_t *words, uint32_t value)
    void publish(const uint32_t **place, const uint32_t *pointer)
    void copy_padded(uint8_t *target, const uint8_t *source, int64_t length)
    void tune_allocator()
    void return_free_pages()
