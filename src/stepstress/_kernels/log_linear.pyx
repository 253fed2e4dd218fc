"""Fits and tests of log rate = offset + matrix @ coefficients, for many level totals at once.

It takes any number of columns; `log_link` is quicker for one slope. Inputs have one row per level
and one column per replicate, and failures may be a single column for all.

The likelihood is concave. From the weighted least-squares fit of the log rates, each Newton step
is shortened to log(1 + m) / m of itself, where m is the most that it would raise a log rate. Such
a step always climbs, so no lane needs a search of its own.
"""

from libc.math cimport INFINITY, NAN, fabs
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy, memset

from stepstress._kernels.lanes cimport add_product, add_scaled, triangle
from stepstress._kernels.vecmath cimport Out, aligned, at_least, at_most, log_normal, vexp

cdef enum:
    WIDTH = 64
    ROUNDS = 1500  # a log rate falls by 1 at most in each

cdef struct Block:
    Py_ssize_t levels, size, width
    const double* matrix
    void* memory
    # Rows of WIDTH lanes.
    double* failures
    double* known  # the log of the failures expected with every coefficient at 0
    double* fitted
    double* point
    double* step
    double* factors  # of the information, as L D L' with 1 / D on the diagonal
    double decrement[WIDTH]  # twice the gain that the step promises
    double singular[WIDTH]
    double proper[WIDTH]  # 1 at a maximum, -1 if there is none, and 0 while the lane climbs
    double least_squares[WIDTH]


cdef int open_block(Block* b, const double[:, ::1] matrix) except -1:
    """Allocate the rows; the caller frees b.memory."""
    b.levels, b.size, b.matrix = matrix.shape[0], matrix.shape[1], &matrix[0, 0]
    b.memory = calloc((3 * b.levels + 2 * b.size + triangle(b.size, 0)) * WIDTH + 8, sizeof(double))
    if b.memory == NULL:
        raise MemoryError
    b.failures = aligned(b.memory)
    b.known = b.failures + b.levels * WIDTH
    b.fitted = b.known + b.levels * WIDTH
    b.point = b.fitted + b.levels * WIDTH
    b.step = b.point + b.size * WIDTH
    b.factors = b.step + b.size * WIDTH
    return 0


cdef void load(
    Block* b,
    const double[::1] offsets,
    const double[:, ::1] failures,
    const double[:, ::1] exposure,
    Py_ssize_t start,
) noexcept nogil:
    cdef Py_ssize_t i, k, own = failures.shape[1] > 1
    cdef const double* exposed
    cdef Out known
    cdef double offset
    b.width = min(<Py_ssize_t>WIDTH, exposure.shape[1] - start)
    for k in range(b.levels):
        exposed, known, offset = &exposure[k, start], b.known + k * WIDTH, offsets[k]
        for i in range(b.width):
            b.failures[k * WIDTH + i] = failures[k, (start + i) * own]
        for i in range(b.width):
            known[i] = offset + log_normal(at_least(exposed[i], 1e-307))
        for i in range(b.width):
            known[i] = known[i] if exposed[i] > 0.0 else -INFINITY


cdef inline void combine(const Block* b, Py_ssize_t k, const double* rows, Out out) noexcept nogil:
    """The level's row of the matrix, times these coefficients."""
    cdef Py_ssize_t p
    memset(out, 0, b.width * sizeof(double))
    for p in range(b.size):
        add_scaled(b.width, out, b.matrix[k * b.size + p], rows + p * WIDTH)


cdef inline void add_level(
    Block* b, Py_ssize_t k, const double* weight, const double* residual
) noexcept nogil:
    """Add a level to the normal equations."""
    cdef const double* x = b.matrix + k * b.size
    cdef Py_ssize_t p, q
    for p in range(b.size):
        add_scaled(b.width, b.step + p * WIDTH, x[p], residual)
        for q in range(p + 1):
            add_scaled(b.width, b.factors + triangle(p, q) * WIDTH, x[p] * x[q], weight)


cdef inline void clear(Block* b) noexcept nogil:
    memset(b.step, 0, (b.size + triangle(b.size, 0)) * WIDTH * sizeof(double))


cdef void solve(Block* b) noexcept nogil:
    """Solve the normal equations in place. A direction with no information gets no step."""
    cdef double diagonal[WIDTH]
    cdef double ratio[WIDTH]
    cdef double* a = b.factors
    cdef double* cell
    cdef Py_ssize_t i, p, q, k, n = b.width
    for i in range(n):
        b.decrement[i] = b.singular[i] = 0.0
    for p in range(b.size):
        cell = a + triangle(p, p) * WIDTH
        memcpy(diagonal, cell, n * sizeof(double))
        for q in range(p):
            for k in range(q):
                add_product(
                    n, a + triangle(p, q) * WIDTH, -1.0,
                    a + triangle(p, k) * WIDTH, a + triangle(q, k) * WIDTH,
                )
        for q in range(p):
            for i in range(n):
                ratio[i] = a[triangle(p, q) * WIDTH + i] * a[triangle(q, q) * WIDTH + i]
            add_product(n, cell, -1.0, ratio, a + triangle(p, q) * WIDTH)
            add_product(n, b.step + p * WIDTH, -1.0, ratio, b.step + q * WIDTH)
            memcpy(a + triangle(p, q) * WIDTH, ratio, n * sizeof(double))
        for i in range(n):
            diagonal[i] = 1e-13 * diagonal[i] + 1e-200
            b.singular[i] += 0.0 if cell[i] > diagonal[i] else 1.0
            cell[i] = (1.0 if cell[i] > diagonal[i] else 0.0) / at_least(cell[i], diagonal[i])
    for p in range(b.size - 1, -1, -1):
        for i in range(n):
            ratio[i] = b.step[p * WIDTH + i] * a[triangle(p, p) * WIDTH + i]
            b.decrement[i] += b.step[p * WIDTH + i] * ratio[i]
        for q in range(p + 1, b.size):
            add_product(n, ratio, -1.0, a + triangle(q, p) * WIDTH, b.step + q * WIDTH)
        memcpy(b.step + p * WIDTH, ratio, n * sizeof(double))


cdef void start(Block* b) noexcept nogil:
    """Weighted least squares on the log rates, where no failure counts as a tenth of one."""
    cdef double weight[WIDTH]
    cdef double logs[WIDTH]
    cdef const double* known
    cdef Py_ssize_t i, k, n = b.width
    clear(b)
    for k in range(b.levels):
        known = b.known + k * WIDTH
        for i in range(n):
            weight[i] = at_least(b.failures[k * WIDTH + i], 0.1)
            logs[i] = log_normal(weight[i]) - known[i]
        for i in range(n):
            weight[i] = weight[i] if known[i] > -INFINITY else 0.0
            b.fitted[k * WIDTH + i] = logs[i] if known[i] > -INFINITY else 0.0
            logs[i] = weight[i] * b.fitted[k * WIDTH + i]
        add_level(b, k, weight, logs)
    solve(b)
    memcpy(b.point, b.step, b.size * WIDTH * sizeof(double))
    for i in range(n):
        b.least_squares[i] = b.proper[i] = 0.0
    for k in range(b.levels):
        combine(b, k, b.point, logs)
        for i in range(n):
            logs[i] -= b.fitted[k * WIDTH + i]
            b.least_squares[i] += b.failures[k * WIDTH + i] * logs[i] * logs[i]


cdef void climb(Block* b) noexcept nogil:
    """Leaves the point, its fitted failures and the factors of its information."""
    cdef double row[WIDTH]
    cdef double rise[WIDTH]
    cdef double move[WIDTH]
    cdef double done[WIDTH]
    cdef double* fitted
    cdef double outcome
    cdef Py_ssize_t i, k, p, turn, climbing, n = b.width
    start(b)
    for turn in range(ROUNDS + 1):
        clear(b)
        for k in range(b.levels):
            fitted = b.fitted + k * WIDTH
            combine(b, k, b.point, row)
            for i in range(n):
                fitted[i] = vexp(at_most(row[i] + b.known[k * WIDTH + i], 300.0))
            for i in range(n):
                row[i] = b.failures[k * WIDTH + i] - fitted[i]
            add_level(b, k, fitted, row)
        solve(b)
        climbing = 0
        for i in range(n):
            climbing += b.proper[i] == 0.0
            rise[i] = move[i] = 0.0
        if climbing == 0 or turn == ROUNDS:
            break
        for k in range(b.levels):
            combine(b, k, b.step, row)
            for i in range(n):
                row[i] = row[i] if b.known[k * WIDTH + i] > -INFINITY else 0.0
                rise[i], move[i] = at_least(rise[i], row[i]), at_least(move[i], fabs(row[i]))
        for i in range(n):
            row[i] = at_least(rise[i], 1e-3)
            row[i] = log_normal(1.0 + row[i]) / row[i]
        for i in range(n):
            # A lane that is done stays where it is, so that its neighbours cannot change its bits.
            done[i] = b.proper[i]
            row[i] = at_most(row[i] if rise[i] > 1e-3 else 1.0, 20.0 / at_least(move[i], 1.0))
            # Where the gain has faded and the steps have not, some rate is falling to 0.
            outcome = -1.0 if b.decrement[i] < 1e-13 and move[i] > 0.1 else 0.0
            outcome = outcome if move[i] > 1e-7 else (-1.0 if b.singular[i] > 0.0 else 1.0)
            outcome = outcome if b.decrement[i] + move[i] < INFINITY else -1.0
            b.proper[i] = outcome if done[i] == 0.0 else done[i]
        for p in range(b.size):
            for i in range(n):
                b.point[p * WIDTH + i] += row[i] * b.step[p * WIDTH + i] if done[i] == 0.0 else 0.0


cdef void invert(Block* b, double[:, ::1] out, Py_ssize_t start) noexcept nogil:
    """The lower triangle of the inverse of the information, from row b.size of out."""
    cdef Py_ssize_t p, q, k
    cdef double* cell
    for p in range(b.size - 1, -1, -1):
        for q in range(b.size - 1, p - 1, -1):
            cell = &out[b.size + triangle(q, p), start]
            memset(cell, 0, b.width * sizeof(double))
            if p == q:
                add_scaled(b.width, cell, 1.0, b.factors + triangle(p, p) * WIDTH)
            for k in range(p + 1, b.size):
                add_product(
                    b.width, cell, -1.0, b.factors + triangle(k, p) * WIDTH,
                    &out[b.size + triangle(k, q), start],
                )


def fit(
    const double[:, ::1] matrix,
    const double[::1] offsets,
    const double[:, ::1] failures,
    const double[:, ::1] exposure,
    double[:, ::1] out,
    unsigned char[::1] proper,
):
    """The rows of out are the coefficients and, if there is room, the lower triangle of their
    covariance, from the observed information.

    Where a replicate has no maximum, `proper` is 0, and the coefficients are where the climb ended.
    """
    cdef Block b
    cdef Py_ssize_t i, p, start = 0
    open_block(&b, matrix)
    with nogil:
        while start < exposure.shape[1]:
            load(&b, offsets, failures, exposure, start)
            climb(&b)
            for p in range(b.size):
                memcpy(&out[p, start], b.point + p * WIDTH, b.width * sizeof(double))
            for i in range(b.width):
                proper[start + i] = b.proper[i] > 0.0
            if out.shape[0] > b.size:
                invert(&b, out, start)
            start += b.width
    free(b.memory)


def test(
    const double[:, ::1] matrix,
    const double[::1] offsets,
    const double[:, ::1] failures,
    const double[:, ::1] exposure,
    double[:, ::1] out,
):
    """The likelihood ratio, score and Wald statistics against a separate rate per level, as rows.

    With r failures and m fitted, the score is the sum of (m - r)**2 / r. Wald's is the least sum of
    r (the level's own log rate - the model's)**2. Both are NaN where a level has no failure.
    """
    cdef Block b
    cdef double ratio[WIDTH]
    cdef double score[WIDTH]
    cdef double logs[WIDTH]
    cdef double lost
    cdef const double* r
    cdef const double* m
    cdef Py_ssize_t i, k, start = 0
    open_block(&b, matrix)
    with nogil:
        while start < exposure.shape[1]:
            load(&b, offsets, failures, exposure, start)
            climb(&b)
            for i in range(b.width):
                ratio[i] = score[i] = 0.0
            for k in range(b.levels):
                r, m = b.failures + k * WIDTH, b.fitted + k * WIDTH
                for i in range(b.width):
                    logs[i] = log_normal(at_least(r[i], 1.0) / at_least(m[i], 1e-290))
                for i in range(b.width):
                    ratio[i] += r[i] * logs[i] + (m[i] - r[i])
                    score[i] += (m[i] - r[i]) * (m[i] - r[i]) / (r[i] if r[i] > 0.0 else NAN)
            for i in range(b.width):
                lost = 0.0 if b.proper[i] > 0.0 else NAN
                out[0, start + i] = at_least(2.0 * ratio[i], 0.0) + lost
                out[1, start + i] = score[i] + lost
                out[2, start + i] = b.least_squares[i] + 0.0 * out[1, start + i]
            start += b.width
    free(b.memory)
