"""Pooling adjacent violators, so that failures / exposure never falls from level to level."""

from libc.stdlib cimport free, malloc


cdef inline void pool_one(
    const double* failures,
    Py_ssize_t failures_stride,
    const double* exposure,
    Py_ssize_t stride,
    Py_ssize_t levels,
    double* rates,
    double* counts,
    Py_ssize_t* ends,
) noexcept nogil:
    # Blocks 0 .. top - 1 are finished for now and strictly increasing; their totals are stacked
    # in the outputs. The open block (r, t) swallows the levels ahead of it that do not rise, then
    # the blocks behind it that are not lower. Each level joins once, so the time is linear. Ratios
    # are compared crosswise, which lets a level have no failure, no exposure, or neither.
    cdef Py_ssize_t k = 0, top = 0, first
    cdef double r, t
    while k < levels:
        r = failures[k * failures_stride]
        t = exposure[k * stride]
        k += 1
        while True:
            while k < levels and failures[k * failures_stride] * t <= r * exposure[k * stride]:
                r += failures[k * failures_stride]
                t += exposure[k * stride]
                k += 1
            if top == 0 or counts[(top - 1) * stride] * t < r * rates[(top - 1) * stride]:
                break
            top -= 1
            r += counts[top * stride]
            t += rates[top * stride]
        counts[top * stride] = r
        rates[top * stride] = t
        ends[top] = k
        top += 1
    while top > 0:
        top -= 1
        r = counts[top * stride]
        t = r / rates[top * stride]
        first = ends[top - 1] if top else 0
        for k in range(first, ends[top]):
            rates[k * stride] = t
            counts[k * stride] = r


def pool(
    const double[:, ::1] failures,
    const double[:, ::1] exposure,
    double[:, ::1] rates,
    double[:, ::1] counts,
):
    """The ordered rates, and the failures in each level's block.

    Rows are levels and columns are replicates; failures may be a single column for all.
    """
    cdef Py_ssize_t i, levels = exposure.shape[0], size = exposure.shape[1]
    cdef Py_ssize_t shared = failures.shape[1] == 1
    cdef Py_ssize_t* ends = <Py_ssize_t*>malloc(levels * sizeof(Py_ssize_t))
    if ends == NULL:
        raise MemoryError
    with nogil:
        if size == 1:
            pool_one(
                &failures[0, 0], 1, &exposure[0, 0], 1, levels, &rates[0, 0], &counts[0, 0], ends
            )
        else:
            for i in range(size):
                pool_one(
                    &failures[0, 0 if shared else i],
                    failures.shape[1],
                    &exposure[0, i],
                    size,
                    levels,
                    &rates[0, i],
                    &counts[0, i],
                    ends,
                )
    free(ends)
