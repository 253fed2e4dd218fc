"""The chance that a system has not yet passed through all of a row of stages."""

from libc.math cimport exp


def advance(
    const double[:, ::1] growth,
    const double[::1] rates,
    double[::1] occupied,
    double[::1] working,
):
    """Carry the chances of being in each stage across cells of time; return the chance lost.

    In cell i, stage j is left with the cumulative hazard rates[j] * growth[i, j], which may be
    infinite. What enters a stage during a cell is taken to enter evenly in that hazard: an error
    of second order in the cell's width. No chance is found as a difference, so equal rates and
    rates far apart are alike. working[i] is the chance of being in some stage when cell i ends.
    """
    cdef double z, stay, leave, kept, passed, flow, held, total, lost = 0.0
    cdef Py_ssize_t i, j
    with nogil:
        for i in range(growth.shape[0]):
            flow = 0.0
            total = 0.0
            for j in range(growth.shape[1]):
                z = rates[j] * growth[i, j] if growth[i, j] > 0.0 and rates[j] > 0.0 else 0.0
                # Of what enters, the share (1 - exp(-z)) / z is kept.
                if z < 0.03:
                    passed = z * (1.0 / 2 - z * (1.0 / 6 - z * (1.0 / 24 - z * (
                        1.0 / 120 - z * (1.0 / 720 - z * (1.0 / 5040 - z * (1.0 / 40320)))
                    ))))
                    kept = 1.0 - passed
                    leave = z * kept
                    stay = 1.0 - leave
                else:
                    stay = exp(-z) if z < 700.0 else 0.0
                    leave = 1.0 - stay
                    kept = leave / z
                    passed = 1.0 - kept
                held = occupied[j]
                occupied[j] = held * stay + flow * kept
                flow = held * leave + flow * passed
                total += occupied[j]
            working[i] = total
            lost += flow
    return lost
