"""The distribution of the failures D and the exposure T in a *stay*.

A stay is the time that one run spends on one level, given the units that enter it.
"""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from stepstress._checks import Floats
from stepstress._kernels import truncated_exponential
from stepstress._numerics.logarithms import log_choose, log_poisson, log_sum

#: The most units, or expected repairs, whose counts are enumerated.
MAX_ENUMERATED = 1_000_000

#: An estimate this near to an atom, relatively, is on it.
TIE = 1e-11


def _log_mean_decay(z: float | Floats) -> Floats:
    """log((1 - exp(-z)) / z), for z of either sign."""
    result: Floats = np.log(special.exprel(-np.abs(z))) - np.minimum(z, 0)
    return result


@dataclass(frozen=True)
class CensoredStep:
    """Units that run until each has gained the exposure ``width``, or until ``stop`` failures.

    The width is finite. Arrays by count start at D = 0. A repaired stay has one unit.
    """

    units: int
    width: float
    stop: float = math.inf
    repaired: bool = False

    @property
    def capacity(self) -> float:
        """The exposure if no unit leaves early."""
        return self.units * self.width

    @property
    def most(self) -> float:
        """The most failures that there can be."""
        return self.stop if self.repaired else min(self.stop, self.units)

    def last_count(self, rate: float) -> int:
        """The most failures, or for a repaired system a count that is never passed in doubles."""
        mean = rate * self.width
        return int(min(self.most, mean + 40 * math.sqrt(mean) + 200 if self.repaired else math.inf))

    def counts(self, rate: float) -> Floats:
        return np.arange(self.last_count(rate) + 1, dtype=np.float64)

    def log_chances(self, rate: float, tilt: float | Floats = 0.0) -> Floats:
        """log E[exp(tilt T); D = d] for each count. The tilt may be one per count."""
        counts = self.counts(rate)
        result = self.log_by_clock(counts, rate, tilt)
        if counts[-1] == self.stop:
            result[-1] = self.log_stopped(rate, float(np.ravel(tilt)[-1]))
        return result

    def log_by_clock(self, counts: Floats, rate: float, tilt: float | Floats = 0.0) -> Floats:
        """log E[exp(tilt T); D = d] if only the clock could end the stay."""
        hazard, net = rate * self.width, (rate - tilt) * self.width
        if self.repaired:
            return log_poisson(counts, hazard) + tilt * self.width
        each = math.log(hazard) + _log_mean_decay(net)
        return log_choose(self.units, counts) + counts * each - (self.units - counts) * net

    def log_stopped(self, rate: float, tilt: float = 0.0) -> float:
        """log E[exp(tilt T); D = stop], from sums of positive terms."""
        stop, hazard, net = self.stop, rate * self.width, (rate - tilt) * self.width
        if self.repaired and net >= stop:
            return stop * math.log(hazard / net) + math.log(special.gammainc(stop, net))
        if self.repaired:
            far = -net > 1e8 * math.sqrt(
                stop
            )  # There SciPy's hyp1f1 fails, and its limit is exact.
            kummer = stop / (stop - 1 - net) if far else special.hyp1f1(1, stop + 1, net)
            return stop * math.log(hazard) - math.lgamma(stop + 1) - net + math.log(kummer)
        beyond = np.arange(stop, self.units + 1, dtype=np.float64)
        if net > 0:
            return stop * math.log(hazard / net) + log_sum(self.log_by_clock(beyond, rate - tilt))
        extra = beyond - stop
        terms = log_choose(self.units - stop, extra) + special.xlogy(extra, -net)
        terms += beyond * _log_mean_decay(net) - np.log(beyond)
        ways = math.log(stop) + float(log_choose(self.units, beyond[0]))
        return ways + stop * math.log(hazard) + log_sum(terms)

    def moments(self, rate: float) -> tuple[Floats, Floats]:
        """The mean and the variance of T given each count."""
        counts = self.counts(rate)
        mean, variance = self._clock_moments(counts, rate)
        if counts[-1] == self.stop:
            # T is a gamma total less the exposure that the clock would have allowed after the
            # stop. Differentiating log_stopped in the tilt gives that as a signed mixture.
            hazard = rate * self.width
            if self.repaired:
                logs = [replace(self, stop=self.stop + k).log_stopped(rate, 0) for k in range(3)]
                mean[-1] = self.stop / rate * math.exp(logs[1] - logs[0])
                square = self.stop * (self.stop + 1) / rate**2 * math.exp(logs[2] - logs[0])
                variance[-1] = square - mean[-1] ** 2
            else:
                beyond = np.arange(self.stop, self.units + 1, dtype=np.float64)
                shares = special.softmax(self.log_by_clock(beyond, rate))
                means, variances = self._clock_moments(beyond, rate)
                spare = (beyond - self.stop) * (self.width / hazard)
                mean[-1] = shares @ (means - spare)
                variance[-1] = shares @ (variances - spare / rate + (means - spare - mean[-1]) ** 2)
        return mean, variance

    def _clock_moments(self, counts: Floats, rate: float) -> tuple[Floats, Floats]:
        if self.repaired:
            return np.full(len(counts), self.width), np.zeros(len(counts))
        hazard = rate * self.width
        mean = (self.units - counts + counts * truncated_exponential.mean(hazard)) * self.width
        return mean, counts * (truncated_exponential.variance(hazard) * self.width**2)


@dataclass(frozen=True)
class PooledSteps:
    """The independent stays that make up a level.

    Those that only a count can end add up to a gamma total of ``fixed`` failures.
    """

    fixed: int
    stays: tuple[tuple[CensoredStep, int], ...]  # Each comes with its number of copies.

    @classmethod
    def of(cls, fixed: int, stays: Iterable[tuple[CensoredStep, int]]) -> "PooledSteps":
        """Merge what adds up to one stay. Here a width may be 0 or infinite."""
        stopped: Counter[CensoredStep] = Counter()
        units: Counter[float] = Counter()
        repair_time = 0.0
        for stay, copies in stays:
            if not (stay.width > 0 and stay.units > 0 and stay.stop > 0):
                continue
            most = stay.most
            if math.isinf(stay.width):
                fixed += int(most) * copies
            elif math.isinf(most):
                repair_time += stay.width * copies
            elif not stay.repaired and most == stay.units:
                units[stay.width] += stay.units * copies
            else:
                stopped[stay] += copies
        merged = [(CensoredStep(number, width), 1) for width, number in units.items()]
        if repair_time:
            merged.append((CensoredStep(1, repair_time, repaired=True), 1))
        return cls(fixed, (*merged, *stopped.items()))

    @property
    def single(self) -> CensoredStep | None:
        """The only stay, if the pool is nothing more."""
        alone = not self.fixed and len(self.stays) == 1 and self.stays[0][1] == 1
        return self.stays[0][0] if alone else None

    @property
    def capacity(self) -> float:
        return sum(stay.capacity * copies for stay, copies in self.stays)

    @property
    def most(self) -> float:
        """The most failures that there can be."""
        return self.fixed + sum(stay.most * copies for stay, copies in self.stays)

    @property
    def is_poisson_and_gamma(self) -> bool:
        """Whether it is a gamma total and repaired systems that only the clock stops."""
        return self.fixed > 0 and len(self.stays) == 1 and math.isinf(self.stays[0][0].most)

    def poisson_and_gamma_tail(self, value: float, rate: float, upper: bool) -> float:
        """For such a pool, P(T / D > value) or P(T / D <= value)."""
        stay = self.stays[0][0]
        counts = stay.counts(rate)
        room = rate * np.maximum((self.fixed + counts) * value - stay.width, 0)
        tails = (special.gammaincc if upper else special.gammainc)(self.fixed, room)
        return float(np.exp(log_poisson(counts, rate * stay.width)) @ tails)

    def in_units_of(self, exposure: float) -> "PooledSteps":
        """The same pool on another scale. A width too long ever to matter is shortened."""
        scaled = ((replace(s, width=min(s.width / exposure, 1e30)), n) for s, n in self.stays)
        return PooledSteps(self.fixed, tuple(scaled))


class StepSplit:
    """The chances that T / D of a stay of unrepaired units lies on either side of a value.

    With no failure the ratio is infinite. Lengths are kept in units of the stay's width.
    """

    def __init__(self, stay: CensoredStep, value: float) -> None:
        self._stay = stay
        self._counts = np.arange(stay.units + 1.0)
        self._survivors = stay.units - self._counts
        self._log_ways = log_choose(stay.units, self._counts)
        self._stop = int(min(stay.stop, stay.units + 1))
        ratio = value / stay.width
        self._stop_exposure = self._stop * ratio
        self._limits = np.minimum(self._counts, self._stop) * ratio - self._survivors

    def tail(self, rate: float, upper: bool, log_floor: float) -> float:
        """P(T / D > value) or P(T / D <= value), without terms below exp(log_floor)."""
        hazard, stop = rate * self._stay.width, self._stop
        weights = self._log_weights(hazard)
        if stop > self._stay.units:
            return truncated_exponential.tail_sum(
                self._counts, self._limits, weights, hazard, upper, log_floor
            )
        if not upper:
            total = truncated_exponential.tail_sum(
                self._counts, self._limits, weights, hazard, False, log_floor
            )
            return total + float(np.exp(self._log_running(hazard)[stop:]).sum())
        # Short of the stop at the exposure stop * value, less the runs that the clock ends later.
        # What is taken away is part of each of the other two terms, so no digits are lost.
        counts, weights = self._counts[:stop], weights[:stop]
        late = self._stop_exposure - self._survivors[:stop]
        return (
            truncated_exponential.tail_sum(
                counts, self._limits[:stop], weights, hazard, True, log_floor
            )
            - truncated_exponential.tail_sum(counts, late, weights, hazard, True, log_floor)
            + float(np.exp(self._log_running(hazard)[:stop]).sum())
        )

    @classmethod
    def at_exposure(cls, stay: CensoredStep, exposure: float) -> "StepSplit":
        """The split whose `lasts` is about this total exposure, which is below the capacity."""
        return cls(stay, exposure / min(stay.stop, stay.units + 1))

    def lasts(self, rate: float) -> float:
        """P(T > stop * value): neither the count nor the clock has ended the stay by then."""
        return float(np.exp(self._log_running(rate * self._stay.width)[: self._stop]).sum())

    def weighted_cdf(self, rate: float, log_factors: Floats) -> float:
        """The sum over counts of exp(log_factors[d]) P(D = d, T / D <= value), at most 1."""
        hazard, stop = rate * self._stay.width, self._stop
        weights = self._log_weights(hazard) + np.pad(
            log_factors, (0, len(self._counts) - len(log_factors)), mode="edge"
        )
        total = truncated_exponential.tail_sum(
            self._counts, self._limits, weights, hazard, False, -45.0
        )
        if stop <= self._stay.units:
            total += float(np.exp(self._log_running(hazard)[stop:] + log_factors[-1]).sum())
        return total

    def _log_weights(self, hazard: float) -> Floats:
        each = math.log(-math.expm1(-hazard))
        return self._log_ways + self._counts * each - self._survivors * hazard

    def _log_running(self, hazard: float) -> Floats:
        """log P(the run, left unstopped, passes the exposure stop * value with j failures)."""
        return log_poisson(self._counts, hazard * self._stop_exposure) + self._log_in_time

    @cached_property
    def _log_in_time(self) -> Floats:
        """log Q[j], the chance that j failures in an exposure t leave the clock short of the end.

        The failures are uniform in exposure, so Q is free of the rate. With m units and M[i] the
        density of i uniforms, Q[i - 1] - Q[i] = y C(m, i) M[i](y) (i - 1)! / t**i at
        y = t - (m - i), and Q[m] = 0. Every term is positive.
        """
        exposure, counts = self._stop_exposure, self._counts[1:]
        result = np.full(len(self._counts), -np.inf)
        if exposure >= self._stay.units:
            return result
        points = exposure - self._survivors[1:]
        steps = np.empty(len(counts))
        truncated_exponential.log_density(counts, points, steps)
        steps += np.log(np.where(points > 0, points, 1.0)) + self._log_ways[1:]
        steps += special.gammaln(counts) - counts * math.log(exposure)
        result[:-1] = np.logaddexp.accumulate(steps[::-1])[::-1]
        result -= result[0]  # Q[0] is 1: this removes the rounding that all terms share
        return result
