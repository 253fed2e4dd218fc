"""Fits and tests of rate = a + b x for x in [0, 1], for many replicates at once.

Arrays are laid out as in the log link's kernel. The rates at the two ends may not be negative.
Write rate = r ((1 - s) (1 - x) / P + s x / Q), with P = sum((1 - x) T) and Q = sum(x T). The
fitted failures then add up to r for every s, and the likelihood is concave in s on [0, 1].
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdlib cimport free

from stepstress._kernels.level_block cimport (
    WIDTH,
    Block,
    line_covariance,
    line_residual,
    load_block,
    open_block,
    score_statistic,
)
from stepstress._kernels.vecmath cimport Out, at_least, log_normal


cdef void derivatives(
    const Block* b, const double* p, const double* q, const double* s, Out score, Out information
) noexcept nogil:
    cdef double x, low, high, change
    cdef Py_ssize_t i, k, at
    for i in range(b.width):
        score[i] = 0.0
        information[i] = 0.0
    for k in range(b.levels):
        at = k * b.stride
        x = b.x[k]
        for i in range(b.width):
            low = (1.0 - x) * p[i]
            high = x * q[i]
            change = (high - low) / at_least((1.0 - s[i]) * low + s[i] * high, 1e-100)
            score[i] += b.failures[at + i] * change
            information[i] += b.failures[at + i] * change * change


cdef void solve(Block* b, Out first, Out last) noexcept nogil:
    """The rates at x = 0 and x = 1, by Newton steps inside a bracket; b.scratch gets all rates."""
    cdef double p[WIDTH]
    cdef double q[WIDTH]
    cdef double s[WIDTH]
    cdef double low[WIDTH]
    cdef double high[WIDTH]
    cdef double score[WIDTH]
    cdef double information[WIDTH]
    cdef Out rates = b.scratch
    cdef double x, step, trial, whole
    cdef Py_ssize_t i, k, at, _, open_lanes, n = b.width
    for i in range(n):
        first[i] = last[i] = s[i] = low[i] = 0.0
        high[i] = 1.0
    for k in range(b.levels):
        at = k * b.stride
        x = b.x[k]
        for i in range(n):
            first[i] += (1.0 - x) * b.exposure[at + i]
            last[i] += x * b.exposure[at + i]
            s[i] += x * b.failures[at + i]
    for i in range(n):
        whole = first[i] + last[i]
        p[i] = whole / first[i]
        q[i] = whole / last[i]
    derivatives(b, p, q, low, score, information)
    for i in range(n):
        high[i] = 1.0 if score[i] > 0.0 else 0.0
    derivatives(b, p, q, high, score, information)
    for i in range(n):
        low[i] = high[i] if score[i] >= 0.0 else 0.0
        trial = s[i] / b.total[i]
        s[i] = trial if low[i] < trial < high[i] else 0.5 * (low[i] + high[i])
    for _ in range(200):
        derivatives(b, p, q, s, score, information)
        open_lanes = 0
        for i in range(n):
            low[i] = s[i] if score[i] > 0.0 and s[i] < high[i] else low[i]
            high[i] = s[i] if score[i] < 0.0 and s[i] > low[i] else high[i]
            step = score[i] / information[i]
            trial = s[i] + step
            # A Newton step this small leaves an error of its square: the bracket closes on it.
            if fabs(step) <= 1e-8 * s[i] * (1.0 - s[i]) and low[i] < high[i]:
                low[i] = high[i] = trial
            s[i] = trial if low[i] < trial < high[i] else 0.5 * (low[i] + high[i])
            open_lanes += high[i] - low[i] > 2e-16 * high[i]
        if not open_lanes:
            break
    for i in range(n):
        whole = b.total[i] if b.total[i] > 0.0 and p[i] + q[i] < INFINITY else NAN
        first[i] = whole * (1.0 - s[i]) / first[i]
        last[i] = whole * s[i] / last[i]
    for k in range(b.levels):
        at = k * b.stride
        x = b.x[k]
        for i in range(n):
            rates[at + i] = (1.0 - x) * first[i] + x * last[i]


def fit(
    const double[::1] x,
    const double[::1] weights,
    const double[:, ::1] failures,
    const double[:, ::1] exposure,
    double[:, ::1] out,
):
    """The rows of out are the rates at x = 0 and x = 1, then `line_covariance`."""
    cdef Block b
    cdef Py_ssize_t i, k, start = 0, size = exposure.shape[1]
    cdef bint fixed = failures.shape[1] == 1
    cdef Out information
    open_block(&b, x, size)
    information = b.fitted
    with nogil:
        while start < size:
            load_block(&b, &failures[0, 0], fixed, &exposure[0, 0], &weights[0], start, size)
            solve(&b, &out[0, start], &out[1, start])
            for k in range(b.levels):
                for i in range(k * b.stride, k * b.stride + b.width):
                    information[i] = b.failures[i] / at_least(b.scratch[i] * b.scratch[i], 1e-300)
            line_covariance(&b, information, True, &out[2, start], &out[3, start], &out[4, start])
            start += b.width
    free(b.memory)


def test(
    const double[::1] x,
    const double[::1] weights,
    const double[:, ::1] failures,
    const double[:, ::1] exposure,
    double[:, ::1] out,
):
    """The rows of out are the likelihood ratio, score and Wald statistics."""
    cdef Block b
    cdef double first[WIDTH]
    cdef double last[WIDTH]
    cdef double ratio[WIDTH]
    cdef Py_ssize_t i, k, at, start = 0, size = exposure.shape[1]
    cdef bint fixed = failures.shape[1] == 1
    cdef Out fitted
    cdef Out means
    open_block(&b, x, size)
    fitted, means = b.fitted, b.scratch
    with nogil:
        while start < size:
            load_block(&b, &failures[0, 0], fixed, &exposure[0, 0], &weights[0], start, size)
            solve(&b, first, last)
            for i in range(b.width):
                ratio[i] = 0.0 * first[i]
            for k in range(b.levels):
                at = k * b.stride
                for i in range(at, at + b.width):
                    fitted[i] = means[i] * b.exposure[i]
                for i in range(at, at + b.width):
                    means[i] = b.exposure[i] * b.inverse[i]
                for i in range(b.width):
                    ratio[i] -= b.failures[at + i] * log_normal(
                        at_least(fitted[at + i] * b.inverse[at + i], 1e-307)
                    )
            for i in range(b.width):
                out[0, start + i] = at_least(2.0 * ratio[i], 0.0)
            score_statistic(&b, &out[1, start])
            line_residual(&b, means, &out[2, start])
            start += b.width
    free(b.memory)
