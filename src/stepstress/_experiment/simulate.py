"""Samples drawn from the model."""

import numpy as np
from numpy.typing import ArrayLike

from stepstress import _checks
from stepstress._errors import StepStressError
from stepstress._experiment.chunks import Seed, generator
from stepstress._experiment.plans import Plan, as_plan
from stepstress._experiment.sample import Sample
from stepstress._models.lifetimes import resolve_lifetimes


def simulate(
    plan: Plan,
    rates: ArrayLike,
    *,
    baseline: object = None,
    model: str | None = None,
    size: int | None = None,
    rng: Seed = None,
) -> Sample:
    """Draw a run of a plan.

    Parameters
    ----------
    plan : FailureStepPlan, TimeStepPlan or RepairPlan
    rates : array_like
        One rate for each step, in the plan's order. With the default baseline a rate is
        1 / mean life; under cumulative exposure it is 1 / scale.
    baseline : baseline or sequence of them, optional
        Exponential by default. A sequence has one for each step. Any shape must be given.
    model : {"proportional_hazards", "cumulative_exposure"}, optional
        Needed where the two differ.
    size : int, optional
        Draw this many runs, as one sample with 2-D times.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    Sample

    Examples
    --------
    >>> import stepstress as ss
    >>> plan = ss.FailureStepPlan(n=20, failures=[4, 4], stress=[1, 2])
    >>> ss.simulate(plan, [0.01, 0.05], size=1000, rng=1).times.shape
    (1000, 8)
    """
    plan = as_plan(plan)
    values = _checks.positive_vector(rates, "rates")
    if len(values) != plan._steps:
        raise StepStressError(
            f"rates has {len(values)} values, but the plan has {plan._steps} steps; give one a step"
        )
    lifetimes = resolve_lifetimes(baseline, model, plan._steps, stepped=plan._steps > 1)
    runs = 1 if size is None else _checks.count(size, "size")
    times = plan._draw(lifetimes, values, runs, generator(rng))
    if size is None:
        return Sample(plan, times[np.isfinite(times)])
    return Sample(plan, np.ma.MaskedArray(times, mask=np.isinf(times)))
