"""Distances between two sets of rates, for confidence regions.

A level with r failures, on which the two rates have the ratio u, adds

    Jeffreys            r (u - 1)**2 / u
    Bhattacharyya       r log(1 + (u - 1)**2 / (4 u)) / 2
    likelihood ratio    2 r (u - 1 - log u)

The Hellinger distance is sqrt(2 - 2 exp(-Bhattacharyya)), which rounds to its maximum long before
the Bhattacharyya distance loses a digit. Arrays have one row a level and one column a replicate.
"""

from libc.math cimport INFINITY

from stepstress._kernels.generator cimport BLOCK
from stepstress._kernels.vecmath cimport Out, at_least, at_most, exp_moderate, log_normal

cdef enum:
    _JEFFREYS
    _BHATTACHARYYA
    _LIKELIHOOD_RATIO

JEFFREYS = _JEFFREYS
BHATTACHARYYA = _BHATTACHARYYA
LIKELIHOOD_RATIO = _LIKELIHOOD_RATIO


cdef inline double log_one_plus(double z) noexcept nogil:
    """log(1 + z) for z >= 0, with the rounding of 1 + z put back."""
    cdef double y = 1.0 + z
    cdef double log = log_normal(y) + (z - (y - 1.0) if y < 2.0 else 0.0)
    return log if y < INFINITY else y


cdef void add_level(
    int kind, const double* r, const double* expected, Py_ssize_t width, Out total
) noexcept nogil:
    # Written in m = r u, which gives each term its limit on a level with no failure.
    cdef double m, gap, term
    cdef Py_ssize_t i
    if kind == _JEFFREYS:
        for i in range(width):
            m = at_most(expected[i], 1e300)
            gap = m - r[i]
            term = gap * (gap / m)
            total[i] += term if r[i] > 0.0 else m
    elif kind == _BHATTACHARYYA:
        for i in range(width):
            m = at_most(expected[i], 1e290)
            gap = m - r[i]
            term = 0.5 * r[i] * log_one_plus(gap * (gap / (4.0 * r[i] * m)))
            total[i] += term if r[i] > 0.0 else 0.0
    else:
        for i in range(width):
            m = at_most(expected[i], 1e300)
            gap = m / r[i]
            term = r[i] * ((gap - 1.0) - log_normal(at_least(gap, 1e-307)))
            term = term if gap > 0.0 else INFINITY
            total[i] += 2.0 * (term if r[i] > 0.0 else m)


def from_counts(
    int kind, const double[:, ::1] failures, const double[:, ::1] expected, double[::1] out
):
    """The distance where u is expected / failures. Failures may be one column for all."""
    cdef double same[BLOCK]
    cdef const double* r
    cdef Py_ssize_t i, k, width, start = 0, size = out.shape[0]
    with nogil:
        while start < size:
            width = min(<Py_ssize_t>BLOCK, size - start)
            for i in range(width):
                out[start + i] = 0.0
            for k in range(expected.shape[0]):
                if failures.shape[1] == 1:
                    for i in range(width):
                        same[i] = failures[k, 0]
                    r = same
                else:
                    r = &failures[k, start]
                add_level(kind, r, &expected[k, start], width, &out[start])
            start += BLOCK


cdef void add_line(
    int kind, double x, double r, const double* exposure, const double* a, const double* b,
    Py_ssize_t width, Out total,
) noexcept nogil:
    cdef double error[BLOCK]
    cdef double u[BLOCK]
    cdef Py_ssize_t i
    for i in range(width):
        error[i] = a[i] + b[i] * x
        u[i] = exp_moderate(at_least(at_most(error[i], 300.0), -300.0))
    if kind == _JEFFREYS:
        for i in range(width):
            total[i] += r * (u[i] - 1.0) * (u[i] - 1.0) / u[i]
    elif kind == _BHATTACHARYYA:
        for i in range(width):
            total[i] += r * (log_normal(0.5 + 0.5 * u[i]) - 0.5 * error[i])
    else:
        for i in range(width):
            total[i] += 2.0 * (r * error[i] - exposure[i] * (u[i] - 1.0))


def from_line(
    int kind,
    const double[::1] x,
    const double[::1] failures,
    const double[:, ::1] exposure,
    const double[:, ::1] line,
    double[::1] out,
):
    """The distance from the fitted rates exp(line[0] + line[1] x) to true rates of 1.

    The likelihood ratio is that of those two sets of rates, given the exposure.
    """
    cdef Py_ssize_t i, k, width, start = 0, size = out.shape[0]
    with nogil:
        while start < size:
            width = min(<Py_ssize_t>BLOCK, size - start)
            for i in range(width):
                out[start + i] = 0.0
            for k in range(x.shape[0]):
                add_line(
                    kind, x[k], failures[k], &exposure[k, start], &line[0, start],
                    &line[1, start], width, &out[start],
                )
            start += BLOCK
