"""Joint confidence regions for the rates, or for a link's parameters (Bedbur et al., 2015)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from stepstress import _checks
from stepstress._checks import Bools, Floats
from stepstress._data.levels import Levels
from stepstress._data.rates import Rates, look_up, warn_unless_ascending
from stepstress._errors import StepStressError, arg, warn
from stepstress._fitting.answers import Answer
from stepstress._fitting.questions import Question
from stepstress._fitting.solution import Solution, has_estimate
from stepstress._fitting.totals.log_linear_rates import LogLinearRates
from stepstress._fitting.totals.rate_model import RateModel
from stepstress._fitting.totals.solution import TotalsSolution, of_totals
from stepstress._intervals.estimate import Estimate
from stepstress._intervals.methods import EXACT
from stepstress._intervals.region_shapes import (
    Ball,
    Box,
    Cone,
    LinkBall,
    RateBall,
    Shape,
    distance,
    link_distance,
)
from stepstress._kernels import distances, draws, log_link
from stepstress._models.design import Design
from stepstress._montecarlo.jobs import Job, MonteCarlo, State
from stepstress._montecarlo.quantiles import rejection_rank, top_ranks
from stepstress._simulation.totals import TotalsJob
from stepstress._tables import TableRow, Tabular, show, text_table

HELLINGER, BOX = "hellinger", "box"
BOOTSTRAP, ASYMPTOTIC, RENYI = "bootstrap", "asymptotic", "renyi"
_KINDS = {
    "jeffreys": distances.JEFFREYS,
    HELLINGER: distances.BHATTACHARYYA,
    "likelihood_ratio": distances.LIKELIHOOD_RATIO,
}
METHODS = (*_KINDS, BOX)
CALIBRATIONS = (EXACT, BOOTSTRAP, ASYMPTOTIC, RENYI)

_MOST_REDRAWS = 400


@dataclass(frozen=True, eq=False, repr=False)
class ConfidenceRegion(Tabular):
    """A joint region, from `Fit.confidence_region`.

    Attributes
    ----------
    names : tuple of str
        The coordinates of a point: the levels' rates, or the link's parameters.
    method : str
    confidence_level : float
    radius : float
        The greatest distance from the estimate, between the laws of the whole data set. For the
        likelihood ratio it is the statistic's limit; for a box, the confidence level of each side.
    calibration : str
        How the radius was found; for a box, the method of its sides.
    exact : bool
        Whether it holds its level at every sample size.

    Examples
    --------
    >>> import stepstress as ss
    >>> sample = ss.Sample(ss.FailureStepPlan(12, [3, 3]), [12, 31, 47, 58, 66, 71])
    >>> region = ss.fit(sample).confidence_region(method="jeffreys", rng=1)
    >>> region.contains([[0.005, 0.02], [0.05, 0.02]]), region.exact
    (array([ True, False]), True)
    """

    names: tuple[str, ...]
    method: str
    confidence_level: float
    radius: float
    calibration: str
    _shape: Shape
    #: The levels, if the coordinates are their rates.
    _levels: Levels | None = None

    @property
    def exact(self) -> bool:
        return self.calibration == EXACT

    @property
    def empty(self) -> bool:
        """Whether the order restriction leaves nothing of it, which speaks against the order."""
        return bool(np.isnan(self._bounds).any())

    def contains(self, point: Rates) -> bool | Bools:
        """Whether a point is inside. For many points, the last axis holds the coordinates.

        The levels' rates go in ascending order of stress, or as a mapping from stress to rate.
        """
        if isinstance(point, Mapping):
            if self._levels is None:
                raise StepStressError(
                    "point maps stress to rate, but this region is for the link's parameters; give "
                    f"a list of {' and '.join(self.names)}, or fit with {arg('link', None)}"
                )
            return bool(self._shape.contains(look_up(point, self._levels, "point")[:, None])[0])
        points = _checks.finite_array(point, "point")
        size = len(self.names)
        if size == 1 and points.shape[-1:] != (1,):
            points = points[..., np.newaxis]
        if points.shape[-1:] != (size,):
            raise StepStressError(
                f"point has shape {points.shape}, but its last axis must hold the region's {size} "
                f"coordinates: {', '.join(self.names[:6])}{', ...' * (size > 6)}"
            )
        if self._levels is not None and points.ndim == 1:
            warn_unless_ascending(points, self._levels, "point")
        inside = self._shape.contains(points.reshape(-1, size).T).reshape(points.shape[:-1])
        return inside if inside.ndim else bool(inside)

    @cached_property
    def _bounds(self) -> Floats:
        return _checks.read_only(self._shape.bounds())

    def bounds(self) -> Floats:
        """The smallest box around it: one row (low, high) a coordinate. NaN if it is `empty`."""
        if self.empty:
            warn(
                "the region holds no ordered point, so its bounds are NaN; the data speak against "
                f"the order, and {arg('ordered', False)} gives the whole region"
            )
        return self._bounds

    def boundary(self) -> Floats:
        """With two coordinates, a closed polygon along the edge: one row a corner."""
        if len(self.names) != 2:
            raise StepStressError(
                f"a boundary needs 2 coordinates, and this region has {len(self.names)}; use "
                "bounds(), or contains() on a grid"
            )
        if np.isinf(self._bounds).any():
            raise StepStressError("the region is unbounded; use contains() on a grid to draw it")
        if self.empty:
            return np.empty((0, 2))
        corners = self._shape.polygon().T
        return np.concatenate([corners, corners[:1]])

    def to_records(self) -> list[TableRow]:
        """One row a coordinate, with its bounds."""
        about = {"confidence_level": self.confidence_level, "method": self.method}
        return [
            {"coordinate": name, "low": low, "high": high, **about, "exact": self.exact}
            for name, (low, high) in zip(self.names, self._bounds.tolist(), strict=True)
        ]

    def __repr__(self) -> str:
        heading = (
            f"{100 * self.confidence_level:g}% {self.method.replace('_', ' ')} region, radius "
            f"{show(self.radius)} ({self.calibration}){', empty' * self.empty}"
        )
        rows = [dict(list(row.items())[:3]) for row in self.to_records()]
        return f"{heading}\n{text_table(rows)}"


def confidence_region(
    fitted: Solution, level: float, method: str, calibration: str | None, run: MonteCarlo
) -> ConfidenceRegion:
    """See `Fit.confidence_region`."""
    level = _checks.probability(level, "confidence_level")
    method = _checks.choice(method, "method", METHODS)
    restricted = solution = of_totals(fitted, "confidence_region")
    experiment, link = solution.experiment, solution.link
    names = (
        link.parameter_names[: link.n_parameters]
        if link
        else tuple(f"rate {k}" for k in range(len(experiment.levels)))
    )
    cone = None
    if solution.ordered:
        # The region is built about the unrestricted estimate, whose law is known, and then cut.
        solution = solution.unordered
        cone = Cone()
        if link:
            last = restricted.answer(Question(names[-1]))
            cone = Cone(float(last.natural([last.quantities[0].limits[0]])[0]))
    if method == BOX:
        if calibration is not None:
            raise StepStressError("a box is made of intervals and has no calibration; leave it out")
        return _box(solution, names, level, cone)
    calibration = _calibration(solution, method, calibration)
    limit = _limit(solution, method, calibration, level, run)
    radius = math.sqrt(-2 * math.expm1(-limit)) if method == HELLINGER else limit
    ball = _ball(solution, names, _KINDS[method], limit, cone)
    levels = None if link else experiment.levels
    return ConfidenceRegion(names, method, level, radius, calibration, ball, levels)


def _box(
    solution: TotalsSolution, names: tuple[str, ...], level: float, cone: Cone | None
) -> ConfidenceRegion:
    if solution.link:
        questions, sides = [Question(name) for name in names], len(names)
    else:
        stress = solution.experiment.levels.values[np.newaxis]
        questions = [Question("rate", (len(names),), ("level",), stress, all_levels=True)]
        sides = int(solution.experiment.visited.sum())
    # Independent sides multiply their levels. Others share the risk out, by Bonferroni's rule.
    independent = solution.link is None and solution.experiment.fixed_failures
    each = level ** (1 / sides) if independent else 1 - (1 - level) / sides
    intervals = [Estimate(q, solution.answer(q)).confidence_interval(each) for q in questions]
    ends = np.vstack([np.column_stack(tuple(interval)) for interval in intervals])
    methods = dict.fromkeys(name for side in intervals for name in side.method.split("/"))
    levels = None if solution.link else solution.experiment.levels
    return ConfidenceRegion(names, BOX, level, each, "/".join(methods), Box(cone, ends), levels)


def _calibration(solution: TotalsSolution, method: str, wanted: str | None) -> str:
    obstacle = ""
    if not solution.experiment.fixed_failures:
        obstacle = "the failures a level are random"
    elif solution.link and not solution.link.log_scale:
        obstacle = f"the {solution.link.name} link is not on the log scale"
    if wanted is None:
        return BOOTSTRAP if obstacle else EXACT
    if _checks.choice(wanted, "calibration", CALIBRATIONS) == EXACT and obstacle:
        raise StepStressError(
            f"there is no exact radius: {obstacle}, so the distance's law depends on the rates; "
            "leave calibration out"
        )
    if wanted == RENYI and method != HELLINGER:
        raise StepStressError(f"calibration={RENYI!r} is a form of {arg('method', HELLINGER)} only")
    return wanted


def _limit(
    solution: TotalsSolution, method: str, calibration: str, level: float, run: MonteCarlo
) -> float:
    """The greatest distance in the kernel's terms, where Hellinger's is Bhattacharyya's."""
    kind, model, experiment = _KINDS[method], solution.model, solution.experiment
    if calibration in (ASYMPTOTIC, RENYI):
        point = float(special.chdtri(solution.n_parameters, 1 - level))
        if method != HELLINGER or calibration == RENYI:
            return point / 8 if method == HELLINGER else point
        # This form bounds the squared Hellinger distance of one run by point / (4 runs).
        runs = sum(sample.n_runs for sample in experiment.samples)
        return -runs * math.log1p(-point / (8 * runs)) if point < 8 * runs else math.inf
    if math.floor((1 - level) * (run.size + 1) + 1e-9) < 1:
        raise StepStressError(
            f"{run.size:,} resamples are too few for {arg('confidence_level', level)}; raise "
            f"{arg('n_resamples')} to {math.ceil(1 / (1 - level)):,} at least"
        )
    job: Job
    if calibration == EXACT:
        job = _Pivotal(
            kind, solution.sampler.fixed, model if isinstance(model, LogLinearRates) else None
        )
    else:
        rates = solution.rates[:, 0]
        if solution.link is None:
            # A level with no failure has a rate all the same, and adds to the distance.
            with np.errstate(divide="ignore"):
                rates = np.where(rates == 0, 0.5 / solution.exposure, rates)
        linked = model if solution.link else None
        job = _Resampled(solution.sampler, solution.drawable(rates), kind, linked)
    return float(top_ranks(run, job, np.array([rejection_rank(1 - level, run.size)]))[0, 0])


def _ball(
    solution: TotalsSolution, names: tuple[str, ...], kind: int, limit: float, cone: Cone | None
) -> Ball:
    link, experiment = solution.link, solution.experiment
    failures, exposure = solution.failures.astype(np.float64), solution.exposure
    if link is None:
        return RateBall(cone, kind, limit, failures, exposure)
    seen = experiment.visited
    matrix, offsets = Design(link, experiment.levels.values, experiment.lifetimes.power).uncentred()
    return LinkBall(
        *(cone, kind, limit, failures[seen], exposure[seen]),
        design=matrix[seen],
        offsets=offsets[seen] if link.log_scale else None,
        factor=link.factor is not None,
        centre=np.array([_value(solution.answer(Question(name))) for name in names]),
        fixed=experiment.fixed_failures,
    )


def _value(answer: Answer) -> float:
    return float(answer.natural([answer.quantities[0].value])[0])


@dataclass(frozen=True)
class _Pivotal(Job):
    """The distance from the estimate to the truth, where that has one law: so the rates are 1."""

    kind: int
    failures: Floats
    model: LogLinearRates | None

    rows = 1

    @property
    def work(self) -> float:
        return len(self.failures) * (4 if self.model else 2)

    def run(self, state: State, size: int) -> Floats:
        ones, counts = np.ones(len(self.failures)), self.failures[:, np.newaxis]
        exposure, out = np.empty((len(ones), size)), np.empty((1, size))
        draws.gamma(state, self.failures, ones, exposure)
        if self.model is None:
            distances.from_counts(self.kind, counts, exposure, out[0])
            return out
        x, link, line = self.model.design.x, self.model.link, np.empty((2, size))
        log_link.fit(x, ones, link.has_intercept, link.has_slope, counts, exposure, line)
        distances.from_line(self.kind, x, self.failures, exposure, line, out[0])
        return out


@dataclass(frozen=True)
class _Resampled(TotalsJob):
    """The distance from the estimate to the rates that it was drawn at."""

    kind: int
    link: RateModel | None

    rows = 1

    def run(self, state: State, size: int) -> Floats:
        failures, exposure = self.draw(state, size)
        truth = self.rates[:, np.newaxis]
        if self.link is None:
            return distance(self.kind, failures, truth * exposure)[np.newaxis]
        # The data have an estimate, so resamples without one are replaced by further draws.
        fixed, found = self.sampler.all_fixed, np.empty(0)
        for _ in range(_MOST_REDRAWS):
            table = self.link.fit(failures, exposure)
            table = self.link.interior(table, table)
            with np.errstate(all="ignore"):
                fitted = self.link.rates(table)
                reach = link_distance(self.kind, failures, exposure, fitted, truth, fixed)
            found = np.concatenate([found, reach[has_estimate(table) & ~np.isnan(reach)]])
            if len(found) >= size:
                return found[np.newaxis, :size]
            failures, exposure = self.draw(state, max(size // 4, 256))
        raise StepStressError(
            "hardly any resample has a maximum likelihood estimate, so no radius can be simulated; "
            f"use calibration='asymptotic', or fit with {arg('link', None)}"
        )
