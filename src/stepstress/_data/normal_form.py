"""One way to write samples, so that results do not depend on how the user wrote them.

The order of runs, and a change of stress that changes nothing, make no difference to the
likelihood. They would to the random numbers that each run gets in a simulation, and to whether
its plan is seen to allow an exact method.
"""

import copy
import math
from collections.abc import Iterable
from itertools import pairwise, starmap

import numpy as np

from stepstress._data.levels import same_stress
from stepstress._data.sample import Sample


def normal_form(samples: Iterable[Sample]) -> tuple[Sample, ...]:
    """The samples in a fixed order, with neighbouring steps at one stress joined."""
    joined = tuple(_rows_sorted(_joined(sample)) for sample in samples)
    return joined if len(joined) == 1 else tuple(sorted(joined, key=_rank))


def _joined(sample: Sample) -> Sample:
    stress = sample.plan.stress
    # NumPy is slow on thousands of short plans, so a looser test in plain Python comes first.
    if stress is None or not any(starmap(math.isclose, pairwise(stress.tolist()))):
        return sample
    same = same_stress(stress[1:], stress[:-1])
    joined = copy.copy(sample)
    joined._assign(plan=sample.plan._joined(np.flatnonzero(np.append(True, ~same))))
    return joined


def _rows_sorted(sample: Sample) -> Sample:
    """Sort the runs if they have unplanned suspensions. Otherwise they are all simulated alike."""
    runs = sample._runs
    if sample.n_runs == 1 or not sample._most_unplanned:
        return sample
    order = np.lexsort(np.hstack([runs.times, runs.suspended]).T)
    ordered = copy.copy(sample)
    ordered._assign(_runs=runs.select(order), _unplanned=sample._unplanned[order])
    return ordered


def _rank(sample: Sample) -> tuple[object, ...]:
    """A key to sort by. Big-endian times sort as bytes in order of size, in any unit of time."""
    plan, runs = sample.plan, sample._runs
    described = [getattr(plan, name) for name in plan.__dataclass_fields__ if name != "stress_unit"]
    seen = runs.stops, runs.failures, runs.times, runs.suspended
    found = sample.intervals, sample.inspections
    parts = (np.asarray(part, dtype=">f8").tobytes() for part in (*described, *seen, *found))
    return type(plan).__name__, *parts
