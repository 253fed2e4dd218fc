"""Samples pooled under one description of their lifetimes, and their level totals."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import numpy as np

from stepstress._checks import Bools, Floats, Ints
from stepstress._data.levels import Levels
from stepstress._data.normal_form import normal_form
from stepstress._data.sample import Sample
from stepstress._errors import StepStressError
from stepstress._frozen import Frozen
from stepstress._models.lifetimes import Lifetimes, resolve_lifetimes

Samples: TypeAlias = Sample | Iterable[Sample]


@dataclass(frozen=True, eq=False)
class Totals(Frozen):
    """The log-likelihood is sum(failures * log(rates) - rates * exposure) + log_hazard."""

    failures: Ints
    exposure: Floats
    log_hazard: float

    @cached_property
    def columns(self) -> tuple[Floats, Floats]:
        """Failures and exposure as the kernels take them: one replicate, as a column."""
        return self.failures.astype(np.float64)[:, np.newaxis], self.exposure[:, np.newaxis]


@dataclass(frozen=True, eq=False)
class Experiment(Frozen):
    """All that inference starts from."""

    samples: tuple[Sample, ...]
    levels: Levels
    lifetimes: Lifetimes
    #: The samples as the user gave them; ``samples`` has them in their `normal_form`.
    given: tuple[Sample, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(cls, samples: Samples, baseline: object, model: object) -> "Experiment":
        """Validate the ``samples``, ``baseline`` and ``model`` arguments."""
        listed = tuple(samples) if isinstance(samples, Iterable) else (samples,)
        strays = [item for item in listed if not isinstance(item, Sample)]
        if strays or not listed:
            found = type(strays[0]).__name__ if strays else "an empty sequence"
            raise StepStressError(
                f"samples must be a Sample or a sequence of them, got {found}; wrap failure times "
                "as Sample(plan, times)"
            )
        normal = normal_form(listed)
        levels = Levels.of_plans([sample.plan for sample in normal])
        lifetimes = resolve_lifetimes(baseline, model, len(levels), stepped=levels.stepped)
        return cls(normal, levels, lifetimes, given=listed)

    def __iter__(self) -> Iterator[tuple[Sample, Ints]]:
        """Each sample, with the level of each of its steps."""
        return zip(self.samples, self.levels.steps, strict=True)

    @property
    def has_totals(self) -> bool:
        """Whether the level totals hold all that the data say about the rates."""
        return self.lifetimes.has_totals and not any(s._inspected for s in self.samples)

    def require_totals(self, purpose: str) -> None:
        self.lifetimes.require_totals(purpose)
        if not self.has_totals:
            raise StepStressError(
                f"{purpose} needs exact failure times, but a sample has failures found at "
                "inspection; fit, its intervals and Fit.bootstrap accept those"
            )

    @cached_property
    def fixed_failures(self) -> bool:
        """Whether the plans fix every level's failures, so that rate * exposure is gamma."""
        return all(s.plan._fixed_failures(s._withdrawals) is not None for s in self.samples)

    @cached_property
    def visited(self) -> Bools:
        """The levels that some plan can reach; the others are skipped by design."""
        visited = np.zeros(len(self.levels), dtype=bool)
        for sample, levels in self:
            visited[levels[sample.plan._reachable]] = True
        return visited

    @cached_property
    def fixed_total(self) -> bool:
        """Whether the plans fix the failures in all, so that sum(rate * exposure) is gamma."""
        return all(s.plan._fixed_total(s._withdrawals) is not None for s in self.samples)

    @cached_property
    def totals(self) -> Totals:
        """Only for an experiment that `has_totals`."""
        failures = np.zeros(len(self.levels), dtype=np.int64)
        exposure = np.zeros(len(self.levels))
        log_hazard = 0.0
        for sample, levels in self:
            part = sample.plan._totals(sample._runs, self.lifetimes, levels)
            np.add.at(failures, levels, part.failures)
            np.add.at(exposure, levels, part.exposure)
            log_hazard += part.log_hazard
        usable = (exposure == 0) | ((exposure > 1e-290) & (exposure < 1e290))
        if not usable.all():
            raise StepStressError(
                f"the exposure on {self.levels.names(~usable)} is {exposure[~usable][0]:g} under "
                f"{self.lifetimes}: a unit outlasts the baseline's support, or the times are too "
                "large or small for it; check the baseline and the unit of time"
            )
        return Totals(failures, exposure, log_hazard)
