"""Loops over the steps of many stress histories at once.

The steps of all histories are numbered in one sequence: those of history h run from first[h] to
first[h + 1] - 1. Tables have one column per replicate. A table or list of length 1, either way,
serves all rows or columns.
"""

from libc.stdint cimport int64_t
from libc.stdlib cimport calloc, free

cdef enum:
    FEW = 8  # steps that are quicker to count than to bisect
    TILE = 512  # terms summed apart before they join a total, which bounds the rounding error

cdef struct Table:
    const double* cells
    Py_ssize_t down, across

cdef struct List:
    const int64_t* items
    Py_ssize_t down


cdef inline Table table(const double[:, :] a) noexcept:
    cdef Table t
    t.cells = NULL
    if a.shape[0]:
        t.cells = &a[0, 0]
    t.down = a.strides[0] // 8 if a.shape[0] > 1 else 0
    t.across = a.strides[1] // 8 if a.shape[1] > 1 else 0
    return t


cdef inline List listed(const int64_t[:] a) noexcept:
    cdef List found
    found.items = NULL
    if a.shape[0]:
        found.items = &a[0]
    found.down = a.strides[0] // 8 if a.shape[0] > 1 else 0
    return found


cdef inline double cell(Table t, Py_ssize_t row, Py_ssize_t column) noexcept nogil:
    return t.cells[row * t.down + column * t.across]


cdef inline Py_ssize_t item(List a, Py_ssize_t row) noexcept nogil:
    return a.items[row * a.down]


cdef inline Py_ssize_t find(
    Table ends, Py_ssize_t low, Py_ssize_t last, Py_ssize_t column, double time
) noexcept nogil:
    """The first of the steps from low on that does not end before the time, or else the last."""
    cdef Py_ssize_t s, found
    while last - low > FEW:
        s = (low + last) // 2
        if time > cell(ends, s, column):
            low = s + 1
        else:
            last = s
    found = low
    for s in range(low, last):
        found += time > cell(ends, s, column)
    return found


cdef inline double weighted_rise(double weight, double before, double after) noexcept nogil:
    """0 with no weight, and where a reading was infinite already."""
    return weight * (after - before) if weight != 0.0 and after > before else 0.0


def locate(
    const int64_t[::1] first,
    const double[:, :] ends,
    const int64_t[:] history,
    const double[:, :] times,
    int64_t[:, ::1] out,
):
    """The step on which each time lies, in the history of its row."""
    cdef Table end = table(ends), time = table(times)
    cdef List owner = listed(history)
    cdef Py_ssize_t row, i, h
    with nogil:
        for row in range(out.shape[0]):
            h = item(owner, row)
            for i in range(out.shape[1]):
                out[row, i] = find(end, first[h], first[h + 1] - 1, i, cell(time, row, i))


def running_sum(
    const int64_t[::1] first, const double[:, :] values, bint later, double[:, ::1] out
):
    """For each step, the sum of the values on the earlier steps of its history, or the later."""
    cdef Py_ssize_t h, i, s, _, ahead = -1 if later else 1
    with nogil:
        for h in range(first.shape[0] - 1):
            s = first[h + 1] - 1 if later else first[h]
            for i in range(out.shape[1]):
                out[s, i] = 0.0
            for _ in range(first[h + 1] - first[h] - 1):
                for i in range(out.shape[1]):
                    out[s + ahead, i] = out[s, i] + values[s, i]
                s += ahead


def add_up(const int64_t[:, :] places, const double[:, :] values, double[:, ::1] out):
    """Add each value to the row of out that its place names."""
    cdef Table value = table(values)
    cdef Py_ssize_t i, row, own = places.shape[1] > 1
    with nogil:
        for row in range(places.shape[0]):
            for i in range(out.shape[1]):
                out[places[row, i * own], i] += cell(value, row, i)


def level_totals(
    const int64_t[::1] first,
    const int64_t[::1] levels,
    const double[:, :] ends,
    const double[:, :] opening,
    const double[:, :] closing,
    const int64_t[:] history,
    const int64_t[:] steps,
    const double[:, :] times,
    const double[:, :] readings,
    const double[:, :] failed,
    const double[:, :] leaving,
    double[:, ::1] failures,
    double[:, ::1] exposure,
):
    """Add to each level the failures and the exposure of some rows of records.

    A row is on its given step or, if that is negative, on the one that holds its time. A unit that
    leaves there has gained its reading less the step's opening one, and each earlier step's
    closing reading less its opening one.
    """
    cdef Table end = table(ends), opens = table(opening), closes = table(closing)
    cdef Table time = table(times), reading = table(readings)
    cdef Table fails = table(failed), leaves = table(leaving)
    cdef List owner = listed(history), step = listed(steps)
    cdef Py_ssize_t h, i, s, given, stop, row = 0, rows = times.shape[0], size = exposure.shape[1]
    cdef double low, high, opened, count, gone, gain
    cdef double* left = <double*>calloc(levels.shape[0] * size, sizeof(double))
    if left == NULL:
        raise MemoryError
    with nogil:
        while size == 1 and row < rows:  # Observed times come sorted, so a step serves many rows.
            h, given, stop = item(owner, row), item(step, row), min(rows, row + TILE)
            s = given
            if given < 0:
                s = find(end, first[h], first[h + 1] - 1, 0, cell(time, row, 0))
            low, high = cell(end, s - 1, 0) if s > first[h] else -1.0, cell(end, s, 0)
            opened, count, gone, gain = cell(opens, s, 0), 0.0, 0.0, 0.0
            while True:
                count += cell(fails, row, 0)
                gone += cell(leaves, row, 0)
                gain += weighted_rise(cell(leaves, row, 0), opened, cell(reading, row, 0))
                row += 1
                if row == stop or item(step, row) != given or item(owner, row) != h:
                    break
                if given < 0 and not low < cell(time, row, 0) <= high:
                    break
            failures[levels[s], 0] += count
            exposure[levels[s], 0] += gain
            left[s] += gone
        while row < rows:
            h, given = item(owner, row), item(step, row)
            for i in range(size):
                s = given
                if given < 0:
                    s = find(end, first[h], first[h + 1] - 1, i, cell(time, row, i))
                gone = cell(leaves, row, i)
                failures[levels[s], i] += cell(fails, row, i)
                exposure[levels[s], i] += weighted_rise(
                    gone, cell(opens, s, i), cell(reading, row, i)
                )
                left[s * size + i] += gone
            row += 1
        for h in range(first.shape[0] - 1):
            for s in range(first[h + 1] - 2, first[h] - 1, -1):
                for i in range(size):
                    gone = left[(s + 1) * size + i]
                    exposure[levels[s], i] += weighted_rise(
                        gone, cell(opens, s, i), cell(closes, s, i)
                    )
                    left[s * size + i] += gone
    free(left)
