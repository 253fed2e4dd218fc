"""The first step of selecting order statistics near the two ends."""


def outside(const double[::1] values, double low, double high, double[::1] out):
    """Copy the values <= low or >= high to out, and count them; -1 if they might not fit."""
    cdef Py_ssize_t i, stop, start = 0, kept = 0
    cdef double value
    with nogil:
        while start < values.shape[0] and kept >= 0:
            stop = min(start + 1024, values.shape[0])
            if kept + (stop - start) > out.shape[0]:
                kept = -1
                break
            # Every value is written, and the next overwrites it unless it counts: no branch.
            for i in range(start, stop):
                value = values[i]
                out[kept] = value
                kept += <int>(value <= low) | <int>(value >= high)
            start = stop
    return kept
