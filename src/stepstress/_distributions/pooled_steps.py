"""The joint distribution of failures D and exposure T on a level where unlike stays are pooled.

Transforms multiply, so each count's density of T comes from a Fourier series. The atoms, where
every stay ran to its full capacity, are taken out and kept exactly. Everything is on the scale
on which the rate is 1; another rate only reweights (D, T) by rate**D exp((1 - rate) T).
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

from stepstress._checks import Floats
from stepstress._distributions.censored_step import MAX_ENUMERATED, TIE, CensoredStep, PooledSteps

Complexes: TypeAlias = NDArray[np.complex128]

MAX_POOLED_STEPS = 500
MAX_FAILURES = 100_000

_NEGLIGIBLE = 1e-19
_ROUNDING = 1e-14
_BLOCK_CELLS = 1 << 15
_MOST_CELLS = 1 << 22  # counts times frequencies
_MOST_WORK = 1 << 27  # cells times stays
_MOST_FREQUENCIES = 1 << 17
# Past this much work, the series stops at a looser tolerance.
_LIGHT_WORK, _LOOSE = 1 << 19, 1e-7


class CountChances(NamedTuple):
    """The chances of the counts from ``first`` up. Those outside are negligible."""

    first: int
    chances: Floats

    @classmethod
    def trimmed(cls, first: int, chances: Floats) -> "CountChances":
        kept = np.flatnonzero(chances > _NEGLIGIBLE)
        if len(kept) == 0:
            return cls(first, np.zeros(1))
        return cls(first + int(kept[0]), chances[kept[0] : kept[-1] + 1])

    @property
    def last(self) -> int:
        return self.first + len(self.chances) - 1

    @property
    def counts(self) -> Floats:
        return np.arange(self.first, self.last + 1, dtype=np.float64)

    def plus(self, other: "CountChances", copies: int) -> "CountChances":
        """The distribution of this count plus independent copies of another."""
        total = self
        while True:
            if copies & 1:
                total = total._add(other)
            if not (copies := copies >> 1):
                return total
            other = other._add(other)

    def _add(self, other: "CountChances") -> "CountChances":
        return CountChances.trimmed(
            self.first + other.first, np.convolve(self.chances, other.chances)
        )


class PooledDistribution:
    """A pool's distribution at rate 1. The series is built, and lengthened, on demand."""

    def __init__(self, pool: PooledSteps) -> None:
        self._pool = pool
        self._parts = []
        self._window = CountChances(pool.fixed, np.ones(1))
        self._atoms = CountChances(0, np.zeros(1) if pool.fixed else np.ones(1))
        for stay, copies in pool.stays:
            chances = special.softmax(stay.log_chances(1.0))
            self._parts.append(CountChances.trimmed(0, chances))
            self._window = self._window.plus(self._parts[-1], copies)
            whole = chances[: int(min(stay.stop, len(chances))) if stay.repaired else 1]
            self._atoms = self._atoms.plus(CountChances.trimmed(0, whole), copies)
        self._capacity = pool.capacity
        low, high = self._range()
        self._origin, self._period = low - (high - low) / 8, 1.25 * (high - low)
        self._size = 1 << (len(self._window.chances) - 1).bit_length()
        cells = min(_MOST_CELLS, _MOST_WORK // len(pool.stays))
        self._most = min(cells // self._size, _MOST_FREQUENCIES)
        self._least = 1 << math.ceil(math.log2(max(64, 2 * self._period / self._detail())))
        self._table: Complexes = np.empty((len(self._window.chances), 0), dtype=np.complex128)

    @classmethod
    def of(cls, pool: PooledSteps) -> "PooledDistribution | None":
        """None if the pool is too large, or spans too many scales, for the series."""
        failures = sum(min(stay.capacity, stay.most) * copies for stay, copies in pool.stays)
        units = max(stay.units for stay, _ in pool.stays)
        if len(pool.stays) > MAX_POOLED_STEPS or failures > MAX_FAILURES or units > MAX_ENUMERATED:
            return None
        distribution = cls(pool)
        return distribution if 4 * distribution._least <= distribution._most else None

    def atoms(self, fewest: int, most: int) -> Floats:
        """The values of T / D that have a chance of their own, for D in a range; ascending."""
        counts = self._atoms.counts
        kept = (counts >= fewest) & (counts <= most) & (self._atoms.chances > 0)
        return self._capacity / counts[kept][::-1]

    def _range(self) -> tuple[float, float]:
        """Where T lies. Failures are a Poisson process in exposure, which ties T to D."""
        first, last = self._window.first, self._window.last
        low = float(special.gammaincinv(first, _NEGLIGIBLE)) if first else 0.0
        high = float(special.gammainccinv(last + 1, _NEGLIGIBLE))
        least, worst = 0.0, 0.0  # the least exposure, and the most that one failure can cost
        for (stay, copies), part in zip(self._pool.stays, self._parts, strict=True):
            if part.last == stay.stop:
                worst = max(worst, stay.capacity / stay.stop)
            elif stay.repaired:
                least += copies * stay.capacity
            else:
                least += copies * (stay.units - part.last) * stay.width
                worst = max(worst, stay.width)
        low = max(low, least, self._capacity - (last - self._pool.fixed) * worst)
        spare = special.gammainccinv(self._pool.fixed, _NEGLIGIBLE) if self._pool.fixed else 0.0
        high = min(high, self._capacity + float(spare))
        return (low, high) if high > low else (0.0, high)  # With only atoms, any period will do.

    def _detail(self) -> float:
        """The finest scale on which the density of T can vary, leaving its kinks aside."""
        sources = []  # For each source of continuous variation in T: its scale and expected number.
        for (stay, copies), part in zip(self._pool.stays, self._parts, strict=True):
            stops = part.chances[-1] * (part.last == stay.stop)
            if expected := stops if stay.repaired else part.chances @ part.counts:
                sources.append((min(stay.width, 1.0), copies * float(expected)))
        widths, numbers = np.array(sorted(sources, reverse=True) or [(self._period, 0)]).T
        numbers = numbers.cumsum()
        # Sources that are almost sure to occur smooth the density on their combined scale.
        blurs = (widths * np.sqrt(numbers))[numbers > -math.log(_NEGLIGIBLE)]
        return float(max(widths[-1], math.sqrt(self._pool.fixed), *blurs))

    def _transform(self, omega: Floats) -> Complexes:
        """E[exp(i omega (T - origin)); D = d] without the atoms, one row per count."""
        gamma = 1 / (1 - 1j * omega.astype(np.complex128))
        product = np.ones((len(omega), self._size), dtype=np.complex128)
        for (stay, copies), part in zip(self._pool.stays, self._parts, strict=True):
            factor = _step_transform(stay, part, omega, gamma, self._size)
            product *= factor if copies == 1 else factor**copies
        parts = zip(self._pool.stays, self._parts, strict=True)
        offset = self._pool.fixed + sum(copies * part.first for (_, copies), part in parts)
        rows = (np.arange(self._window.first, self._window.last + 1) - offset) % self._size
        table: Complexes = np.fft.ifft(product).T[rows]
        table *= gamma**self._pool.fixed * np.exp(-1j * omega * self._origin)
        if self._atoms.chances.any():
            inside = self._atoms.counts <= self._window.last
            rows = self._atoms.counts[inside].astype(np.int64) - self._window.first
            phase = np.exp(1j * omega * (self._capacity - self._origin))
            table[rows] -= np.outer(self._atoms.chances[inside], phase)
        return table

    def _coefficients(self, terms: int) -> Complexes:
        table = self._table
        if table.shape[1] < terms:
            omega = 2 * math.pi / self._period * np.arange(table.shape[1], terms, dtype=np.float64)
            blocks = np.array_split(omega, -(-len(omega) * self._size // _BLOCK_CELLS))
            table = self._table = np.hstack([table, *map(self._transform, blocks)])
        return table[:, :terms]

    def cut(
        self,
        value: float,
        *,
        counts: tuple[float, float] = (0, math.inf),
        chance: float = 1.0,
        per_failure: bool = True,
    ) -> "PooledSplit":
        """The chances of the given counts, split at T / D = value, from as many terms as needed.

        ``chance`` is that of the counts, against which errors are measured. Without
        ``per_failure`` the split is at T = value.
        """
        terms, tolerance = self._least, max(1e-11 * chance, 1e-13)
        while True:
            cut = PooledSplit(self, value, counts, terms, per_failure)
            error = cut.side(1.0, False, True)[1]
            heavy = terms * self._size * len(self._parts) >= _LIGHT_WORK
            if 2 * terms > self._most or error <= (
                max(tolerance, _LOOSE * chance) if heavy else tolerance
            ):
                return cut
            terms *= 2


class PooledSplit:
    """The chances that T / D, or T itself, lies on either side of a value."""

    def __init__(
        self,
        distribution: PooledDistribution,
        value: float,
        counts: tuple[float, float],
        terms: int,
        per_failure: bool,
    ) -> None:
        self._distribution = distribution
        every = distribution._window.counts
        kept = (every >= max(counts[0], 1)) & (every <= counts[1])
        self._counts = every[kept]
        self._table = distribution._coefficients(terms)[kept]
        self._omega = 2 * math.pi / distribution._period * np.arange(terms)
        self._points = np.clip(
            self._counts**per_failure * value - distribution._origin, 0, distribution._period
        )
        self._shifted = self._table.copy()
        inside = (self._points > 0) & (self._points < distribution._period)
        self._shifted[inside] *= np.exp(-1j * np.outer(self._points[inside], self._omega))
        every = distribution._atoms.counts
        kept = (every >= counts[0]) & (every <= counts[1])
        self._atom_counts, self._atom_chances = every[kept], distribution._atoms.chances[kept]
        self._atom_limits = self._atom_counts**per_failure * value
        # One column is the answer; the other, from half the terms, measures its error.
        shares = np.arange(terms)[:, np.newaxis] / [terms, terms / 2]
        if np.abs(self._table[:, terms // 2 :]).max(initial=0) < _ROUNDING:
            self._filters = (shares < 1).astype(np.float64)
        else:
            self._filters = 2 * _taper(shares) - _taper(2 * shares)

    def side(self, rate: float, upper: bool, closed: bool) -> tuple[float, float]:
        """The chance of the upper or the lower side, and a measure of its error.

        ``closed`` counts an atom at the value in. A rate other than 1 needs a value of 1, and
        must make the side less likely: the weights on it are then at most 1.
        """
        distribution, growth, log_rate = self._distribution, 1 - rate, math.log(rate)
        edge = distribution._period if upper else 0.0
        lengths = np.abs(self._points - edge)

        def weights(points: Floats | float) -> Floats:
            logs = self._counts * log_rate + growth * (distribution._origin + points)
            return np.exp(np.where(lengths > 0, logs, -np.inf))

        near = weights(self._points)
        level = (near * lengths * special.exprel(-abs(growth) * lengths)) @ self._table[:, 0].real
        waves = (near @ self._shifted - weights(edge) @ self._table)[1:]
        filtered = (waves / (growth - 1j * self._omega[1:])).real @ self._filters[1:]
        full, half = (level + (-2 if upper else 2) * filtered) / distribution._period
        slack = 1 + (TIE if closed == upper else -TIE)
        chosen = (distribution._capacity * slack > self._atom_limits) == upper
        logs = self._atom_counts[chosen] * log_rate + growth * distribution._capacity
        atoms = self._atom_chances[chosen] @ np.exp(logs)
        return float(full + atoms), abs(full - half) + _ROUNDING * math.exp(growth + log_rate)


def _taper(shares: Floats) -> Floats:
    """A smooth filter, which confines the error of a series to the neighbourhood of a kink.

    On the kink itself the error is inversely proportional to the number of terms, and cancels in
    2 taper(u) - taper(2 u).
    """
    result: Floats = 0.5 * special.erfc(14 * (shares - 0.62))
    return result


def _step_transform(
    stay: CensoredStep, part: CountChances, omega: Floats, gamma: Complexes, size: int
) -> Complexes:
    """E[exp(i omega T) z**(D - first)], one row per frequency and one column per root of unity z.

    ``gamma`` is 1 / (1 - i omega), the transform of one wait for a failure.
    """
    stopped = part.last == stay.stop
    chances = part.chances.copy()
    chances[-1] *= not stopped
    if stay.repaired:
        lead, step = np.exp(1j * omega * stay.width), np.ones(1, dtype=np.complex128)
    else:
        failed = gamma * np.expm1((1j * omega - 1) * stay.width) / math.expm1(-stay.width)
        lead = np.exp(1j * omega * (stay.units - part.first) * stay.width) * failed**part.first
        step = failed * np.exp(-1j * omega * stay.width)
    terms = np.vander(step, len(chances), increasing=True) * chances
    if not stopped:
        return lead[:, np.newaxis] * _at_roots(terms, size)
    # Had the runs that the clock ended gone on, the exposure to the stop would be gamma.
    ended = np.zeros_like(gamma)
    for column in terms.T[:-1]:
        ended = (ended + column) * gamma
    stop = gamma**part.last - lead * ended
    last = np.exp(-2j * math.pi / size * (np.arange(size) * (len(chances) - 1) % size))
    result: Complexes
    if stay.repaired:
        result = np.column_stack([lead, stop]) @ np.vstack([_at_roots(terms, size), last])
    else:
        result = lead[:, np.newaxis] * _at_roots(terms, size) + np.outer(stop, last)
    return result


def _at_roots(polynomials: Complexes, size: int) -> Complexes:
    """Each row of coefficients, evaluated at the roots of unity."""
    starts = range(0, polynomials.shape[1], size)
    first, *others = (np.fft.fft(polynomials[:, k : k + size], size) for k in starts)
    return sum(others, first)
