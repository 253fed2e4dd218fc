"""The exposure on each step of many complete failure-step runs, in one pass over their times."""

from libc.stdint cimport int64_t

cdef enum:
    TILE = 512  # terms summed apart before they join a total, which bounds the rounding error


cdef inline double along_run(
    const double* values, Py_ssize_t first, Py_ssize_t last, double units
) noexcept nogil:
    """Sum of (units - j) (values[j] - values[j - 1]) for first <= j < last, where first > 0."""
    cdef double a = 0.0, b = 0.0, c = 0.0, d = 0.0
    cdef double at_risk = units - first
    cdef Py_ssize_t j = first
    while j + 4 <= last:
        a += at_risk * (values[j] - values[j - 1])
        b += (at_risk - 1.0) * (values[j + 1] - values[j])
        c += (at_risk - 2.0) * (values[j + 2] - values[j + 1])
        d += (at_risk - 3.0) * (values[j + 3] - values[j + 2])
        at_risk -= 4.0
        j += 4
    while j < last:
        a += at_risk * (values[j] - values[j - 1])
        at_risk -= 1.0
        j += 1
    return (a + b) + (c + d)


cdef void across_runs(
    const double* values, Py_ssize_t runs, Py_ssize_t width, double* gaps
) noexcept nogil:
    """Add to gaps[j] each short run's values[j] - values[j - 1], reading the memory once."""
    cdef double sums[TILE]
    cdef double follows[TILE]  # 0 where a run begins
    cdef Py_ssize_t i, n, start = 0, turn = 0, span = TILE // width * width, size = runs * width
    for i in range(span):
        sums[i], follows[i] = 0.0, 1.0 if i % width else 0.0
    while start < size:
        n = min(span, size - start)
        sums[0] += values[start]
        for i in range(1, n):
            sums[i] += values[start + i] - follows[i] * values[start + i - 1]
        start += n
        turn += 1
        if turn % TILE == 0 or start == size:
            for i in range(span):
                gaps[i % width] += sums[i]
                sums[i] = 0.0


def add(
    const double[:, ::1] values, double units, const int64_t[::1] cuts, double[::1] exposure
):
    """Add to exposure[k] the normalised spacings of the columns cuts[k] <= j < cuts[k + 1].

    Each row is one sorted run, and column j has units - j at risk. Column 0 is measured from 0.
    Every term is non-negative, so nothing cancels.
    """
    cdef Py_ssize_t runs = values.shape[0], width = values.shape[1]
    cdef Py_ssize_t i, j, k
    cdef double gaps[TILE]
    with nogil:
        if width <= TILE:
            for j in range(width):
                gaps[j] = 0.0
            across_runs(&values[0, 0], runs, width, gaps)
        for k in range(cuts.shape[0] - 1):
            if width <= TILE:
                for j in range(cuts[k], cuts[k + 1]):
                    exposure[k] += (units - j) * gaps[j]
                continue
            for i in range(runs):
                if cuts[k] == 0 < cuts[k + 1]:
                    exposure[k] += units * values[i, 0]
                j = max(<Py_ssize_t>cuts[k], 1)
                while j < cuts[k + 1]:
                    exposure[k] += along_run(
                        &values[i, 0], j, min(j + TILE, <Py_ssize_t>cuts[k + 1]), units
                    )
                    j += TILE
