# A block of replicates' level totals, and the statistics that every link test shares.
#
# Level k of lane i is at [k * stride + i]. Failures that are the same in every replicate are
# loaded once.

from libc.math cimport NAN
from libc.stdlib cimport malloc

from stepstress._kernels.vecmath cimport Out, aligned, at_least

cdef enum:
    WIDTH = 128  # lanes in a block, so that a handful of levels stays in the first-level cache

cdef struct Block:
    Py_ssize_t levels, stride, width
    const double* x  # the covariate of each level, scaled to lie within [-1, 1]
    void* memory
    double* failures
    double* inverse  # 1 / failures, or 0 where there is none
    double* exposure
    double* fitted  # failures expected under the fit
    double* scratch
    double total[WIDTH]  # failures on all levels
    double complete[WIDTH]  # 0 if every level has a failure, else NaN


cdef inline int open_block(Block* b, const double[::1] x, Py_ssize_t size) except -1:
    """Allocate the rows; the caller frees b.memory."""
    b.levels = x.shape[0]
    b.x = &x[0]
    b.stride = max(1, min(size, <Py_ssize_t>WIDTH))
    cdef Py_ssize_t cells = b.levels * b.stride
    b.memory = malloc(5 * cells * sizeof(double) + 64)
    if b.memory == NULL:
        raise MemoryError
    b.failures = aligned(b.memory)
    b.inverse = b.failures + cells
    b.exposure = b.inverse + cells
    b.fitted = b.exposure + cells
    b.scratch = b.fitted + cells
    return 0


cdef inline bint load_block(
    Block* b,
    const double* failures,
    bint fixed,
    const double* exposure,
    const double* weights,
    Py_ssize_t start,
    Py_ssize_t size,
) noexcept nogil:
    """Take the replicates from `start` on, with exposure times weights. True for new failures."""
    cdef Py_ssize_t i, k, n = min(b.stride, size - start)
    cdef Out row
    cdef Out inverse
    cdef double weight
    b.width = n
    for k in range(b.levels):
        row = b.exposure + k * b.stride
        weight = weights[k]
        for i in range(n):
            row[i] = weight * exposure[k * size + start + i]
    if fixed and start > 0:
        return False
    for i in range(n):
        b.total[i] = 0.0
        b.complete[i] = 0.0
    for k in range(b.levels):
        row = b.failures + k * b.stride
        inverse = b.inverse + k * b.stride
        if fixed:
            for i in range(n):
                row[i] = failures[k]
        else:
            for i in range(n):
                row[i] = failures[k * size + start + i]
        for i in range(n):
            inverse[i] = (1.0 if row[i] > 0.0 else 0.0) / at_least(row[i], 1.0)
            b.total[i] += row[i]
            b.complete[i] += 0.0 if row[i] > 0.0 else NAN
    return True


cdef inline void score_statistic(const Block* b, Out out) noexcept nogil:
    """The sum of (fitted - failures)**2 / failures; NaN where a level has no failure."""
    cdef Py_ssize_t i, k, at
    cdef double gap
    for i in range(b.width):
        out[i] = b.complete[i]
    for k in range(b.levels):
        at = k * b.stride
        for i in range(b.width):
            gap = b.fitted[at + i] - b.failures[at + i]
            out[i] += gap * gap * b.inverse[at + i]


cdef inline void line_covariance(
    const Block* b, const double* information, bint intercept, Out centre, Out at_centre, Out slope
) noexcept nogil:
    """For a line fitted with the given information a level: the covariate at which its height and
    slope are uncorrelated, and their variances. A line with no intercept is pinned at 0."""
    cdef Py_ssize_t i, k, at
    cdef double x
    for i in range(b.width):
        centre[i] = 0.0
        at_centre[i] = 0.0
        slope[i] = 0.0
    if intercept:
        for k in range(b.levels):
            at = k * b.stride
            x = b.x[k]
            for i in range(b.width):
                at_centre[i] += information[at + i]
                centre[i] += information[at + i] * x
        for i in range(b.width):
            at_centre[i] = 1.0 / at_centre[i]
            centre[i] *= at_centre[i]
    for k in range(b.levels):
        at = k * b.stride
        x = b.x[k]
        for i in range(b.width):
            slope[i] += information[at + i] * (x - centre[i]) * (x - centre[i])
    for i in range(b.width):
        slope[i] = 1.0 / slope[i]


cdef inline double _stiff_residual(const Block* b, const double* q, Py_ssize_t i) noexcept nogil:
    """One lane of `line_residual` by Gentleman's rotations, which bear weights of any spread."""
    cdef double weight = 0.0, x_mean = 0.0, z_mean = 0.0, spread = 0.0, slope = 0.0, total = 0.0
    cdef double w, z, kept, share, dx, dz, grown
    cdef Py_ssize_t k
    for k in range(b.levels):
        z = 1.0 / q[k * b.stride + i]
        w = b.failures[k * b.stride + i] / (z * z)
        if not w > 0.0:
            continue
        kept = weight / (weight + w)
        share = w / (weight + w)
        weight += w
        dx = b.x[k] - x_mean
        dz = z - z_mean
        x_mean = kept * x_mean + share * b.x[k]
        z_mean = kept * z_mean + share * z
        w *= kept
        grown = spread + w * dx * dx
        if grown > 0.0:
            total += w * (spread / grown) * (dz - slope * dx) * (dz - slope * dx)
            slope = (spread / grown) * slope + (w * dx / grown) * dz
            spread = grown
    return total


cdef inline void line_residual(const Block* b, const double* q, Out out) noexcept nogil:
    """The least sum of failures * (1 - q (a + c x))**2 over a and c.

    The Wald statistics of Bedbur and Seiche are quadratic forms in a projection; this is the same
    number as a regression residual, in O(levels).
    """
    cdef double s0[WIDTH]
    cdef double s1[WIDTH]
    cdef double s2[WIDTH]
    cdef double u0[WIDTH]
    cdef double u1[WIDTH]
    cdef double x, w, det, height, residual
    cdef Py_ssize_t i, k, at, n = b.width
    for i in range(n):
        s0[i] = s1[i] = s2[i] = u0[i] = u1[i] = 0.0
    for k in range(b.levels):
        at = k * b.stride
        x = b.x[k]
        for i in range(n):
            w = b.failures[at + i] * q[at + i]
            u0[i] += w
            u1[i] += w * x
            w *= q[at + i]
            s0[i] += w
            s1[i] += w * x
            s2[i] += w * (x * x)
    for i in range(n):
        det = s0[i] * s2[i] - s1[i] * s1[i]
        w = 1.0 / det
        height = (s2[i] * u0[i] - s1[i] * u1[i]) * w
        u1[i] = (s0[i] * u1[i] - s1[i] * u0[i]) * w
        u0[i] = height
        s0[i] = det - 1e-7 * s0[i] * s0[i]  # positive where the normal equations can be trusted
        out[i] = b.complete[i]
    for k in range(b.levels):
        at = k * b.stride
        x = b.x[k]
        for i in range(n):
            residual = 1.0 - q[at + i] * (u0[i] + u1[i] * x)
            out[i] += b.failures[at + i] * residual * residual
    for i in range(n):
        if not s0[i] > 0.0:
            out[i] = b.complete[i] + _stiff_residual(b, q, i)
