"""The log-likelihood of units' times, unit by unit, from SciPy's distributions."""

import numpy as np
from scipy import stats


def log_survival(family, shape, age):
    if family == "Weibull":
        return -(age**shape)
    with np.errstate(divide="ignore"):
        z = shape * np.log(age)
    return stats.norm.logsf(z) if family == "Lognormal" else -np.logaddexp(0, z)


def log_hazard(family, shape, age):
    z = shape * np.log(age)
    log_density = {
        "Weibull": lambda: z,
        "Lognormal": lambda: -z * z / 2 - np.log(2 * np.pi) / 2 - stats.norm.logsf(z),
        "Loglogistic": lambda: z - np.logaddexp(0, z),
    }[family]()
    return log_density + np.log(shape / age)


def run_log_likelihood(
    family, proportional, shape, rates, changes, failures, censored, intervals=(), start=None
):
    """One run; `rates` are 1 / scale on each step. A `start` makes it one repaired system, which
    is observed until its one censored time."""
    rates = np.asarray(rates, dtype=float)
    edges = np.array([0.0, *changes, np.inf])

    def reached(t):
        return np.clip(np.asarray(t, dtype=float)[:, None], edges[:-1], edges[1:])

    def cumulative(t):
        if proportional:
            return ((rates * reached(t)) ** shape - (rates * edges[:-1]) ** shape).sum(axis=1)
        return -log_survival(family, shape, (reached(t) - edges[:-1]) @ rates)

    failures = np.asarray(failures, dtype=float)
    rate = rates[np.searchsorted(changes, failures)]
    age = rate * failures if proportional else (reached(failures) - edges[:-1]) @ rates
    total = (np.log(rate) + log_hazard(family, shape, age)).sum() - cumulative(censored).sum()
    after, by = (cumulative(ends) for ends in np.reshape(intervals, (-1, 2)).T)
    if start is not None:
        return total + cumulative([start])[0] + np.log(by - after).sum()
    return total - cumulative(failures).sum() + (np.log(-np.expm1(after - by)) - after).sum()


def sample_log_likelihood(sample, family, proportional, shape, rates):
    """The same for a one-run sample, read through its public attributes."""
    plan = sample.plan
    if hasattr(plan, "change_times"):
        changes = plan.change_times
    else:
        changes = sample.times[np.cumsum(plan.failures)[:-1] - 1]
    start = getattr(plan, "start", None)
    listed = len(sample.times) + len(sample.censored) + len(sample.intervals)
    survivors = 1 if start is not None else plan.n - listed
    censored = np.append(sample.censored, np.full(survivors, sample.duration))
    model = family, proportional, shape, rates, changes
    seen = run_log_likelihood(*model, sample.times, censored, sample.intervals, start)
    return seen - run_log_likelihood(*model, [], sample.entered)
