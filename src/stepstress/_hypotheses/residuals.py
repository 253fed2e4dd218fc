"""Cox-Snell residuals."""

from dataclasses import dataclass

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._data.records import Wear
from stepstress._fitting.fitted_model import FittedModel
from stepstress._simulation.courses import Course
from stepstress._tables import TableRow, Tabular


@dataclass(frozen=True, eq=False, repr=False)
class Residuals(Tabular):
    """Cox-Snell residuals, from `Fit.residuals`: a censored standard exponential sample if the
    model holds.

    Attributes
    ----------
    values : ndarray
        The fitted cumulative hazard at which a unit failed or left the test, in ascending order.
        For a repaired system, its growth between failures. A failure found at inspection has the
        median for its window.
    failed : ndarray of bool
    counts : ndarray of int
        The units that each value stands for.

    Examples
    --------
    >>> import stepstress as ss
    >>> sample = ss.Sample(ss.FailureStepPlan(12, [3], stress=[1]), [12, 31, 47])
    >>> residuals = ss.fit(sample).residuals()
    >>> residuals.values.round(3), residuals.counts
    (array([0.07 , 0.181, 0.275, 0.275]), array([1, 1, 1, 9]))
    """

    values: Floats
    failed: Bools
    counts: Ints

    def empirical(self) -> tuple[Floats, Floats]:
        """Plotting positions: each failure's residual, and the share estimated to fail by then.

        The share is the midpoint of the Kaplan-Meier estimate's jump. If the model holds it is
        near ``1 - exp(-residual)``.
        """
        at_risk = self.counts[::-1].cumsum()[::-1]
        after = np.cumprod(1 - self.failed * self.counts / at_risk)
        before = np.append(1.0, after[:-1])
        return self.values[self.failed], 1 - (before + after)[self.failed] / 2

    def to_records(self) -> list[TableRow]:
        rows = zip(self.values.tolist(), self.failed.tolist(), self.counts.tolist(), strict=True)
        return [dict(zip(("residual", "failed", "count"), row, strict=True)) for row in rows]

    def __repr__(self) -> str:
        failures, others = self.counts[self.failed].sum(), self.counts[~self.failed].sum()
        return f"<Residuals: {failures:,} failures, {others:,} censored>"


def residuals(fitted: FittedModel) -> Residuals:
    parts = [part for course in fitted.timeline.courses for part in _residuals(course, fitted.wear)]
    values = np.concatenate([part[0] for part in parts])
    failed = np.concatenate([np.full(len(part[0]), part[1]) for part in parts])
    counts = np.concatenate([np.broadcast_to(part[2], len(part[0])) for part in parts])
    order = np.lexsort((~failed, values))
    order = order[counts[order] > 0]
    return Residuals(values[order], failed[order], counts[order].astype(np.int64))


def _residuals(course: Course, wear: Wear) -> list[tuple[Floats, bool, Ints | int]]:
    """Values, whether they are failures, and the units that each stands for."""
    sample, runs = course.sample, course.sample._runs
    run, times = course.listed(runs.times)
    failures = course.hazards(wear, times, run)
    stops = course.hazards(wear, runs.stops, course.all_runs)
    after, by = (course.hazards(wear, ends) for ends in sample.intervals.T)
    if not sample.plan._repaired:
        left_run, left = course.listed(runs.withdrawn)
        return [
            (np.append(failures, window_medians(after, by)), True, 1),
            (course.hazards(wear, left, left_run), False, 1),
            (stops, False, sample.plan._survivors(runs.failures, runs.withdrawn)),
        ]
    # A window's repairs are spread evenly over it. Then each system's history is cut into gaps.
    _, first, window, size = np.unique(
        sample.intervals, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    window = window.ravel()
    spread = after + (by - after) * (1 + np.arange(len(by)) - first[window]) / (1 + size[window])
    values = np.concatenate([failures, spread, stops])
    run = np.concatenate([run, np.zeros(len(spread), dtype=np.int64), course.all_runs])
    is_stop = np.arange(len(run)) >= len(run) - len(stops)
    order = np.lexsort((is_stop, values, run))
    values, is_stop = values[order], is_stop[order]
    start = course.hazards(wear, np.array([sample.plan._start]))
    gaps = values - np.where(np.append(True, is_stop[:-1]), start, np.append(0.0, values[:-1]))
    return [(gaps[~is_stop], True, 1), (gaps[is_stop & (gaps > 0)], False, 1)]


def window_medians(after: Floats, by: Floats) -> Floats:
    """Of a standard exponential known to lie between two values."""
    medians: Floats = after - np.log1p(np.expm1(after - by) / 2)
    return medians
