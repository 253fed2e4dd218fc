"""Putting the study's questions to the fit. Each answer is a table of plain values."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

import stepstress as ss
from stepstress._errors import StepStressError, arg
from stepstress._study.settings import Values
from stepstress._study.spelling import renamed
from stepstress._tables import TableRow
from stepstress._text import ALTERNATIVES

B10 = 0.1

#: With more levels than this, their table does without a simulation for each.
_MOST_CALIBRATED = 24
_MOST_SOLVED = 1000


@dataclass(frozen=True)
class Answers:
    fit: ss.Fit
    bootstrap: ss.Bootstrap | None
    values: Values

    def use(self) -> TableRow | None:
        """Life at use stress. A test with one level and no use stress is asked about that level."""
        stress, values = self.values["use_stress"], self.values
        if stress is None and len(self.fit.failures) > 1:
            for key in ("quantiles", "reliability_at"):
                if values[key] and not (key == "reliability_at" and values["needed"]):
                    raise StepStressError(
                        f"{arg(key)} asks about life in service; give {arg('use_stress')}"
                    )
            return None
        if stress is None and self.fit.stress is not None:
            stress = float(self.fit.stress[0])
        fractions = sorted({B10, *(values["quantiles"] or ())})
        times = sorted(set(values["reliability_at"] or ()))
        return {
            "stress": stress,
            "mean_life": self._at_use("mean_life", stress),
            "quantiles": [{"p": p} | self._at_use("quantile", p, stress) for p in fractions],
            "reliability": [{"time": t} | self._at_use("reliability", t, stress) for t in times],
        }

    def system(self, fit: ss.LoadSharingFit) -> TableRow:
        """The life of a load-sharing system that works while the needed components do."""
        values, k = self.values, self.values["needed"]
        how = ([values["interval"], None], ALTERNATIVES[values["bounds"]])
        with renamed(k="needed"):
            mean_life = fit.system_mean_life(k)
        return {
            "components": fit.n_components,
            "needed": k,
            "mean_life": self._answers(mean_life, *how)[0],
            "reliability": [
                {"time": t} | self._answers(fit.system_reliability(t, k), *how)[0]
                for t in sorted(set(values["reliability_at"] or ()))
            ],
        }

    def _at_use(self, question: str, *arguments: float | None) -> TableRow:
        alternative = ALTERNATIVES[self.values["bounds"]]
        estimate = getattr(self.fit, question)(*arguments)
        (answer,) = self._answers(estimate, [self.values["interval"]], alternative)
        return answer | self._resampled(question, arguments, alternative)

    def parameters(self) -> dict[str, TableRow]:
        return {
            name: self._answers(estimate, [self.values["interval"], None])[0]
            | {"standard_error": estimate.standard_error}
            | self._resampled("parameter", (name,), "two-sided")
            for name in self.fit.parameter_names
            for estimate in [self.fit.parameter(name)]
        }

    def levels(self, *, headline: bool) -> list[TableRow]:
        """As the ``headline``, these are the main answer and must have the interval asked for."""
        fit, asked = self.fit, self.values["interval"]
        size = len(fit.failures)
        methods: list[str | None] = [asked] * (asked is not None)
        if not (headline and methods):
            methods += ["wald"] * (size > _MOST_SOLVED)
            methods += ["exact", "likelihood_ratio"] * (size > _MOST_CALIBRATED) + [None]
        lives = self._answers(fit.mean_life(), methods)
        if headline and self.bootstrap is not None:
            bounds = self._bootstrap_interval(self.bootstrap.mean_life(), "two-sided")
            lives = [life | {"bootstrap": b} for life, b in zip(lives, bounds, strict=True)]
        stress = [None] * size if fit.stress is None else fit.stress
        columns = zip(
            stress, fit.failures, fit.exposure, np.ravel(fit.rate().value), lives, strict=True
        )
        keys = ("stress", "failures", "exposure", "rate", "mean_life")
        return [dict(zip(keys, level, strict=True)) for level in columns]

    def extrapolation(self, stress: float | None) -> TableRow | None:
        """How far the use stress lies from the stresses at which units failed."""
        fit = self.fit
        if stress is None or fit.stress is None or fit.link is None or not fit.failures.any():
            return None
        tested, failed = (
            fit.stress[(fit.exposure > 0) | (fit.failures > 0)],
            fit.stress[fit.failures > 0],
        )
        nearest = float(np.clip(stress, failed[0], failed[-1]))
        factor = None
        if nearest != stress:
            with contextlib.suppress(StepStressError):  # one distribution per level has no factor
                estimate = fit.acceleration_factor(nearest, stress)
                (factor,) = self._answers(estimate, [self.values["interval"], None])
        return {
            "tested_stress": tested[[0, -1]],
            "failure_stress": failed[[0, -1]],
            "nearest_stress": nearest,
            "acceleration_factor": factor,
            "longest_run": max(float(np.max(sample.duration)) for sample in fit.samples),
        }

    def _answers(
        self, estimate: ss.Estimate, methods: list[str | None], alternative: str = "two-sided"
    ) -> list[TableRow]:
        """Each element with its interval, by the first of the methods that it has."""
        level = self.values["confidence_level"]
        try:
            with renamed(method="interval"):
                interval = estimate.confidence_interval(
                    level, method=methods[0], alternative=alternative
                )
        except StepStressError:
            if len(methods) > 1 and methods[0] is not None:
                return self._answers(estimate, methods[1:], alternative)
            raise
        values = np.ravel(estimate.value)
        return [{"value": v} | b for v, b in zip(values, _bounds(interval), strict=True)]

    def _resampled(self, question: str, arguments: tuple[Any, ...], alternative: str) -> TableRow:
        if self.bootstrap is None:
            return {}
        estimate = getattr(self.bootstrap, question)(*arguments)
        return {"bootstrap": self._bootstrap_interval(estimate, alternative)[0]}

    def _bootstrap_interval(
        self, estimate: ss.BootstrapEstimate, alternative: str
    ) -> list[TableRow]:
        values = self.values
        with renamed(method="bootstrap_method", n_resamples="bootstrap"):
            interval = estimate.confidence_interval(
                values["confidence_level"],
                method=values["bootstrap_method"],
                shortest=values["shortest"],
                alternative=alternative,
            )
        return _bounds(interval)


def _bounds(interval: ss.Interval) -> list[TableRow]:
    keys = ("low", "high", "method", "exact")
    return [{key: row[key] for key in keys} for row in interval.to_records()]
