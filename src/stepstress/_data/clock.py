"""A whole experiment in the terms of the kernels that work on units' times."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stepstress._checks import Floats, Ints
from stepstress._data.experiment import Experiment
from stepstress._data.plans import ClockPlan
from stepstress._data.records import Wear
from stepstress._data.sample import Sample
from stepstress._data.totals import finite, log_hazard_sum
from stepstress._errors import StepStressError
from stepstress._models.baseline import PROPORTIONAL_HAZARDS, Baseline
from stepstress._models.scale_families import ShapeFamily, Weibull
from stepstress._simulation.courses import ClockCourse, CountCourse, Course
from stepstress._simulation.records import Sampler

MAX_EVENTS = 2_000_000


@dataclass(frozen=True)
class Timeline:
    """An experiment as a Weibull, lognormal or loglogistic model on a clock that ends near 1.

    A known baseline under proportional hazards becomes the Weibull of shape 1, on a clock that
    runs at the baseline's hazard.
    """

    experiment: Experiment

    @property
    def transformed(self) -> bool:
        return self.experiment.lifetimes.has_totals

    @cached_property
    def family(self) -> ShapeFamily:
        baseline = Weibull(1.0) if self.transformed else self.experiment.lifetimes.common
        assert isinstance(baseline, ShapeFamily)
        return baseline

    @cached_property
    def law(self) -> Baseline:
        return self.family._with_shape(1.0)

    @property
    def timed(self) -> bool:
        return not self.transformed and self.experiment.lifetimes.model == PROPORTIONAL_HAZARDS

    @cached_property
    def scales(self) -> Floats:
        """By level, what the clock divides its baseline's hazard by.

        The clock adds up the steps' hazards. Where each level has its own baseline those can be of
        any size, and unscaled the small ones would be lost in the sum.
        """
        experiment, ones = self.experiment, np.ones(len(self.experiment.levels))
        if experiment.lifetimes.common is not None:
            return ones
        highest = np.zeros(len(ones))
        for sample, levels in experiment:
            course = self._course(sample, levels, 1.0, ones)
            np.maximum.at(highest, course.levels, course.heights())
        return np.where((highest > 0) & (highest < math.inf), highest, 1.0)

    @cached_property
    def log_units(self) -> Floats:
        """A column, by level: the log of the exposure that one unit of the clock stands for."""
        return math.log(self.unit) + np.log(self.scales)[:, np.newaxis]

    @cached_property
    def unit(self) -> float:
        """The last reading of the unscaled clock."""
        size = sum(s._runs.times.size + s._runs.withdrawn.size for s in self.experiment.samples)
        if size > MAX_EVENTS:
            raise StepStressError(
                f"the samples list {size:,} times, and work on the units' own times takes at most "
                f"{MAX_EVENTS:,}; a known baseline has no such limit for fits and link tests"
            )
        courses = [self.course(sample, levels, 1.0) for sample, levels in self.experiment]
        last = max(float(c.read(c.sample._runs.stops, c.all_runs).max()) for c in courses)
        if not 0 < last < math.inf:
            raise StepStressError(
                "no unit ran for any time, or one outlasts the baseline's support; check the times"
            )
        return last

    def course(self, sample: Sample, levels: Ints, unit: float) -> Course:
        return self._course(sample, levels, unit, self.scales)

    def _course(self, sample: Sample, levels: Ints, unit: float, scales: Floats) -> Course:
        lifetimes = self.experiment.lifetimes if self.transformed else None
        kind = ClockCourse if isinstance(sample.plan, ClockPlan) else CountCourse
        return kind(sample, levels, lifetimes, unit, scales)

    @cached_property
    def courses(self) -> tuple[Course, ...]:
        return tuple(self.course(sample, levels, self.unit) for sample, levels in self.experiment)

    @cached_property
    def log_jacobian(self) -> float:
        """What turns a log-likelihood on the clock into one on the scale of time."""
        total = 0.0
        for course in self.courses:
            times = finite(course.sample._runs.times)
            total -= len(times) * math.log(self.unit)
            if self.transformed:
                levels = course.levels[course.failure_steps()]
                total -= float(np.log(self.scales[levels]).sum())
                for level in np.unique(levels).tolist():
                    baseline = self.experiment.lifetimes.of(level)
                    total += log_hazard_sum(baseline, times[levels == level])
            elif (times == 0).any():
                raise StepStressError(
                    f"a failure at time 0 is outside the support of {self.family!r}; give the time "
                    "of the first check as an interval (0, by), or leave out a unit that never ran"
                )
        return total

    def wear(self, shape: Floats, log_rates: Floats) -> Wear:
        """The model with these shapes and log rates, the latter in the samples' unit of time."""
        with np.errstate(over="ignore"):
            return Wear(self.law, self.timed, shape, np.exp(log_rates + self.log_units))

    def sampler(self, shape: float, log_rates: Floats) -> Sampler:
        """Draws from the model with this shape and one log rate a level."""
        wear = self.wear(np.array([shape]), log_rates[:, np.newaxis])
        with np.errstate(over="ignore"):
            rates = np.clip(wear.rates[:, 0] ** (shape if self.timed else 1), 1e-280, 1e280)
        cohorts = [cohort for course in self.courses for cohort in course.prepare(wear, rates)]
        return Sampler((self.family._kernel_code, shape, self.timed), tuple(cohorts))
