"""Whole runs of Weibull, lognormal or loglogistic units, one column a replicate.

Failures are drawn in order on the scale of the cumulative hazard, and carried to the clock. Wear
grows at a step's rate for each unit of a clock's reading. Under cumulative exposure wear is the
age and the reading is the time. If `timed` (Weibull proportional hazards), wear is the cumulative
hazard and the reading is time**shape.
"""

from libc.math cimport NAN
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

from stepstress._kernels.generator cimport LANES, Generator, fill_exponential
from stepstress._kernels.standard_distributions cimport standard_inverse
from stepstress._kernels.vecmath cimport Out, at_least, at_most, exp_moderate, log_normal, to_bits


cdef inline double bounded_exp(double x) noexcept nogil:
    return exp_moderate(at_most(at_least(x, -700.0), 700.0))


cdef inline void to_wear(
    int family, double sigma, bint timed, const double* hazard, Out wear
) noexcept nogil:
    cdef double scratch[LANES]
    cdef Py_ssize_t i
    if timed:
        memcpy(wear, hazard, LANES * sizeof(double))
        return
    standard_inverse(family, LANES, hazard, wear, scratch)
    for i in range(LANES):
        wear[i] = bounded_exp(sigma * wear[i])


cdef inline void to_time(double sigma, bint timed, const double* reading, Out time) noexcept nogil:
    cdef Py_ssize_t i
    if not timed:
        memcpy(time, reading, LANES * sizeof(double))
        return
    for i in range(LANES):
        time[i] = log_normal(at_least(reading[i], 1e-305))
    for i in range(LANES):
        time[i] = bounded_exp(sigma * time[i])


def by_count(
    uint64_t[::1] state,
    int family,
    double shape,
    bint timed,
    const double[:, ::1] at_risk,
    const double[::1] rates,
    double[:, ::1] times,
):
    """Runs in which failure j of run r comes at rates[j], with at_risk[r, j] units running.

    It goes in row r * len(rates) + j of times.
    """
    cdef Generator* g = <Generator*>&state[0]
    cdef double wait[LANES]
    cdef double hazard[LANES]
    cdef double wear[LANES]
    cdef double worn[LANES]
    cdef double reading[LANES]
    cdef double share, mean, sigma = 1.0 / shape
    cdef Py_ssize_t i, j, run, width, start = 0, size = times.shape[1]
    with nogil:
        while start < size:
            width = min(<Py_ssize_t>LANES, size - start)
            for run in range(at_risk.shape[0]):
                for i in range(LANES):
                    hazard[i] = worn[i] = reading[i] = 0.0
                for j in range(rates.shape[0]):
                    share, mean = 1.0 / at_risk[run, j], 1.0 / rates[j]
                    fill_exponential(g, wait, LANES)
                    for i in range(LANES):
                        hazard[i] += share * wait[i]
                    to_wear(family, sigma, timed, hazard, wear)
                    for i in range(LANES):
                        reading[i] += mean * at_least(wear[i] - worn[i], 0.0)
                        worn[i] = wear[i]
                    to_time(sigma, timed, reading, wait)
                    memcpy(&times[run * rates.shape[0] + j, start], wait, width * sizeof(double))
            start += LANES


def by_clock(
    uint64_t[::1] state,
    int family,
    double shape,
    bint timed,
    Py_ssize_t runs,
    double units,
    bint repaired,
    double stop,
    double first_hazard,
    const double[::1] worn,
    const double[::1] rates,
    const double[:, ::1] exits,
    double[:, ::1] times,
    double[:, ::1] failed,
    double[:, ::1] weight,
):
    """Runs under clock steps, as rows of events; each run has an equal share of the rows.

    Step s spans the wear from worn[s] to worn[s + 1], and observation starts at the cumulative
    hazard first_hazard. Each row of exits is (cumulative hazard, time, units that leave); the last
    takes all. An event's weight is the units that leave the test at it, so a run's `stop`-th
    failure takes the survivors too. Unused rows have zeros. A run that needs more rows gets NaN.
    """
    cdef Generator* g = <Generator*>&state[0]
    cdef double wait[LANES]
    cdef double hazard[LANES]
    cdef double wear[LANES]
    cdef double reading[LANES]
    cdef double time[LANES]
    cdef double hit[LANES]
    cdef double leaving[LANES]
    cdef double at_risk[LANES]
    cdef double allowed[LANES]
    cdef double exit_hazard[LANES]
    cdef double exit_time[LANES]
    cdef double exit_units[LANES]
    cdef Py_ssize_t following[LANES]
    cdef double low, high, mean, gone, sigma = 1.0 / shape, loss = 0.0 if repaired else 1.0
    cdef uint64_t busy
    cdef Py_ssize_t i, s, row, run, width, start = 0, size = times.shape[1]
    cdef Py_ssize_t rows = times.shape[0] // runs, last_exit = exits.shape[0] - 1
    with nogil:
        while start < size:
            width = min(<Py_ssize_t>LANES, size - start)
            for run in range(runs):
                for i in range(LANES):
                    hazard[i], at_risk[i], allowed[i], following[i] = first_hazard, units, stop, 0
                    exit_hazard[i], exit_time[i] = exits[0, 0], exits[0, 1]
                    exit_units[i] = exits[0, 2]
                busy = 1
                for row in range(run * rows, (run + 1) * rows):
                    if busy:
                        fill_exponential(g, wait, LANES)
                        for i in range(LANES):
                            hazard[i] += wait[i] / at_least(at_risk[i], 1.0)
                            hit[i] = 0.0 if hazard[i] > exit_hazard[i] else at_most(at_risk[i], 1.0)
                            hazard[i] = at_least(at_most(hazard[i], exit_hazard[i]), 1e-300)
                            allowed[i] -= hit[i]
                            gone = loss if allowed[i] > 0.0 else at_risk[i]
                            gone = gone if hit[i] > 0.0 else exit_units[i]
                            leaving[i] = at_most(gone, at_risk[i])
                            at_risk[i] -= leaving[i]
                            reading[i] = 0.0
                        to_wear(family, sigma, timed, hazard, wear)
                        for s in range(rates.shape[0]):
                            low, high, mean = worn[s], worn[s + 1], 1.0 / rates[s]
                            for i in range(LANES):
                                reading[i] += mean * at_least(at_most(wear[i], high) - low, 0.0)
                        to_time(sigma, timed, reading, time)
                        busy = 0
                        for i in range(LANES):
                            gone = exit_time[i] if leaving[i] > 0.0 else 1.0
                            time[i] = at_most(time[i], exit_time[i]) if hit[i] > 0.0 else gone
                            busy |= to_bits(at_risk[i])
                        if last_exit:
                            for i in range(LANES):
                                if hit[i] == 0.0 and following[i] < last_exit:
                                    s = following[i] = following[i] + 1
                                    exit_hazard[i], exit_time[i] = exits[s, 0], exits[s, 1]
                                    exit_units[i] = exits[s, 2]
                        if busy and row == (run + 1) * rows - 1:
                            for i in range(LANES):
                                leaving[i] = NAN if at_risk[i] > 0.0 else leaving[i]
                    else:
                        for i in range(LANES):
                            time[i], hit[i], leaving[i] = 1.0, 0.0, 0.0
                    memcpy(&times[row, start], time, width * sizeof(double))
                    memcpy(&failed[row, start], hit, width * sizeof(double))
                    memcpy(&weight[row, start], leaving, width * sizeof(double))
            start += LANES
