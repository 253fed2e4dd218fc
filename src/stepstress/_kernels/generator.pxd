# SFC64 with one state a lane, so that a row of LANES outputs is one vector loop.
#
# A state is an array of STATE_WORDS words, viewed as a Generator. Each lane gives, bit for bit,
# the stream of numpy.random.SFC64 from the same (a, b, c, counter). The spare stream serves the
# rare scalar redraws.

from libc.stdint cimport uint64_t

from stepstress._kernels.vecmath cimport Out, from_bits, log_normal

cdef enum:
    LANES = 64
    BLOCK = 256  # replicates worked on at once; a multiple of 2 * LANES
    STATE_WORDS = 3 * LANES + 5

cdef struct Generator:
    uint64_t a[LANES]
    uint64_t b[LANES]
    uint64_t c[LANES]
    uint64_t counter
    uint64_t spare[4]

cdef extern from *:
    ctypedef uint64_t* OutBits "uint64_t * __restrict"


cdef inline uint64_t sfc64(uint64_t* a, uint64_t* b, uint64_t* c, uint64_t counter) noexcept nogil:
    cdef uint64_t bits = a[0] + b[0] + counter
    a[0] = b[0] ^ (b[0] >> 11)
    b[0] = c[0] + (c[0] << 3)
    c[0] = ((c[0] << 24) | (c[0] >> 40)) + bits
    return bits


cdef inline double to_uniform(uint64_t bits) noexcept nogil:
    """The top 52 bits, as the midpoint of one of 2**52 cells of (0, 1): never 0 or 1."""
    return from_bits((bits >> 12) | 0x3FF0000000000000ULL) - 0.9999999999999999


cdef inline uint64_t spare_bits(Generator* g) noexcept nogil:
    g.spare[3] += 1
    return sfc64(&g.spare[0], &g.spare[1], &g.spare[2], g.spare[3] - 1)


cdef inline void fill_bits(Generator* g, OutBits out, Py_ssize_t count) noexcept nogil:
    """out[i] comes from lane i % LANES. count is a multiple of LANES, here and below."""
    cdef Py_ssize_t row, i
    cdef uint64_t counter
    for row in range(count // LANES):
        counter = g.counter
        for i in range(LANES):
            out[row * LANES + i] = sfc64(&g.a[i], &g.b[i], &g.c[i], counter)
        g.counter = counter + 1


cdef inline void fill_uniform(Generator* g, Out out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t row, i
    cdef uint64_t counter
    for row in range(count // LANES):
        counter = g.counter
        for i in range(LANES):
            out[row * LANES + i] = to_uniform(sfc64(&g.a[i], &g.b[i], &g.c[i], counter))
        g.counter = counter + 1


cdef inline void fill_exponential(Generator* g, Out out, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    fill_uniform(g, out, count)
    for i in range(count):
        out[i] = -log_normal(out[i])
