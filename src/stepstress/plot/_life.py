"""What the fit says about life: against stress, over time, and as hazards."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import stepstress as ss
from stepstress import _checks
from stepstress._checks import Floats
from stepstress._errors import StepStressError, recorded_warnings
from stepstress._models.links import link_named
from stepstress._text import life_name, with_unit
from stepstress.plot import _axes
from stepstress.plot._axes import FAINT, INK, finite_positive, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: An interval that is not exact takes a simulation at each point, so a band has few of them.
_BAND_POINTS = 10
_LINE_POINTS = 60
_MOST_BARS = 20
_MOST_HAZARDS = 8
#: How far beyond the fitted lives the axis follows a bound.
_WIDEST_FACTOR = 1e3


def life_stress(
    fit: ss.Fit,
    use_stress: float | None = None,
    *,
    p: float | None = None,
    confidence_level: float = 0.95,
    method: str | None = None,
    alternative: str = "two-sided",
    time_unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Life against stress: the link's line and band out to use stress, and each level by itself.

    Parameters
    ----------
    fit : Fit
        Without a link, only the levels are drawn.
    use_stress : float, optional
    p : float, optional
        Draw this quantile of life, such as 0.1 for B10. By default, the mean.
    confidence_level, method, alternative
        As in `Estimate.confidence_interval`. The band holds at each stress, not at all at once.
    time_unit : str, optional
    ax : matplotlib.axes.Axes, optional

    Examples
    --------
    >>> import stepstress as ss
    >>> from matplotlib.figure import Figure
    >>> plan = ss.FailureStepPlan(n=12, failures=[3, 3, 3], stress=[1, 2, 3])
    >>> fit = ss.fit(ss.Sample(plan, [12, 31, 47, 58, 66, 71, 73.5, 75, 76]), link="log_linear")
    >>> ss.plot.life_stress(fit, 0, p=0.1, time_unit="h", ax=Figure().add_subplot()).get_ylabel()
    'B10 life (h)'
    """
    _axes.expect(fit, ss.Fit, "fit")
    p = None if p is None else _checks.probability(p, "p")
    use = None if use_stress is None else _checks.number(use_stress, "use_stress")
    if use is not None:
        _life(fit, p, use)  # refuses a stress at which the fit says nothing
    options = {"confidence_level": confidence_level, "method": method, "alternative": alternative}
    ax = _axes.axes(ax)
    ax.set(xscale=link_named(fit.link).stress_axis if fit.link else "linear", yscale="log")
    # The first row of each part holds estimates, and the others bounds.
    parts = [_draw_link(ax, fit, p, use, options), _draw_levels(ax, fit, p, options)]
    if len(lives := finite_positive(*(part[0] for part in parts))) == 0:
        raise StepStressError(f"the {life_name(p).lower()} is not finite; draw a quantile, by p")
    reach = finite_positive(*(row for part in parts for row in part))
    low = max(reach.min(), lives.min() / _WIDEST_FACTOR)
    ax.set_ylim(low / 1.5, min(reach.max(), lives.max() * _WIDEST_FACTOR) * 1.5)
    _axes.plain_ticks(ax.yaxis)
    if ax.get_xscale() == "log":
        _axes.plain_ticks(ax.xaxis)
    if fit.stress is None:
        ax.locator_params(axis="x", integer=True)
    _axes.label(ax.xaxis, "Level" if fit.stress is None else "Stress", fit.stress_unit)
    _axes.label(ax.yaxis, life_name(p), time_unit)
    _axes.legend(ax)
    return ax


def _life(fit: ss.Fit, p: float | None, stress: ArrayLike | None = None) -> ss.Estimate:
    return fit.mean_life(stress) if p is None else fit.quantile(p, stress)


def _draw_link(
    ax: Axes, fit: ss.Fit, p: float | None, use: float | None, options: dict[str, Any]
) -> list[Floats]:
    if fit.link is None or fit.stress is None or isinstance(fit.baseline, tuple):
        return [np.empty(0)]  # With one distribution per level, life is defined at the levels only.
    ends = np.append(fit.stress[[0, -1]], [] if use is None else use)
    space = np.geomspace if ax.get_xscale() == "log" else np.linspace
    knots = np.union1d(space(ends.min(), ends.max(), _BAND_POINTS), ends[2:])
    stress = np.union1d(space(ends.min(), ends.max(), _LINE_POINTS), knots)
    line, at_knots = np.asarray(_life(fit, p, stress).value), _life(fit, p, knots)
    interval = at_knots.confidence_interval(**options)
    (drawn,) = ax.plot(
        stress, line, linewidth=1.8, label=f"Fitted {link_named(fit.link).title} law"
    )
    with np.errstate(all="ignore"):
        # A bound's ratio to the line changes slowly, so that is what is interpolated.
        ratios = [np.clip(np.log(end / np.asarray(at_knots.value)), -50, 50) for end in interval]
        low, high = (line * np.exp(_between(stress, knots, ratio)) for ratio in ratios)
    _draw_band(ax, stress, low, high, interval, drawn.get_color())
    if use is not None:
        name = f"Use stress, {with_unit(use, literal(fit.stress_unit))}"
        ax.axvline(use, color=FAINT, linewidth=0.8, linestyle=":")
        ax.plot(use, _life(fit, p, use).value, "D", color=drawn.get_color(), ms=6, label=name)
    return [line, *map(np.asarray, interval)]


def _between(x: Floats, knots: Floats, values: Floats) -> Floats:
    """A smooth curve through the values, which never overshoots them."""
    from scipy.interpolate import PchipInterpolator

    if len(knots) < 2 or not np.isfinite(values).all():
        return np.interp(x, knots, values)
    return np.asarray(PchipInterpolator(knots, values)(x), dtype=np.float64)


def _draw_band(
    ax: Axes, x: Floats, low: Floats, high: Floats, interval: ss.Interval, colour: Any
) -> None:
    name = _axes.interval_name(interval)
    if interval.alternative == "two-sided":
        ax.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0, label=name)
    else:
        bound = low if interval.alternative == "greater" else high
        ax.plot(x, bound, color=colour, linewidth=1.2, linestyle="--", label=name)


def _unlinked(fit: ss.Fit) -> tuple[ss.Fit, bool]:
    """The fit with a separate rate per level, and whether an estimated shape was held for it."""
    if fit.link is None:
        return fit, False
    baseline: Any = fit.baseline
    if held := not (isinstance(baseline, tuple) or baseline._known):
        baseline = type(baseline)(fit.parameter(baseline._parameter).value)
    located = "location" in fit.parameter_names
    refit = partial(ss.fit, baseline=baseline, model=fit.model, location=located)
    with recorded_warnings():  # of levels with no failure, which the plot shows
        try:
            return refit(fit.samples), held
        except StepStressError:
            # Runs that saw only levels with no failure say nothing about the other levels.
            useful = [run for run in fit.samples if _meets_failures(run, fit)]
            if len(useful) == len(fit.samples):
                raise
            return refit(useful), held


def _meets_failures(run: ss.Sample, fit: ss.Fit) -> bool:
    if fit.stress is None or run.plan.stress is None:
        return True
    levels = fit.stress.searchsorted(run.plan.stress, side="right") - 1
    return bool(fit.failures[levels].any())


def _draw_levels(ax: Axes, fit: ss.Fit, p: float | None, options: dict[str, Any]) -> list[Floats]:
    try:
        separate, held = _unlinked(fit)
    except StepStressError:
        return _draw_ratios(ax, fit, p)
    x = (
        np.arange(len(separate.failures), dtype=np.float64)
        if separate.stress is None
        else separate.stress
    )
    life, seen = _life(separate, p), separate.failures > 0
    values, shown = np.asarray(life.value), np.flatnonzero(seen)[_axes.thinned(int(seen.sum()))]
    name = "Each level" + " alone" * (separate is not fit) + ", at the fitted shape" * held
    if len(x) > _MOST_BARS:
        ax.plot(x[shown], values[shown], "o", color=INK, ms=2.5, label=name)
        return [values[shown]]
    # With a shape held at its estimate, an exact interval would not be exact.
    method = "likelihood_ratio" if held else options["method"] if separate is fit else None
    interval = life.confidence_interval(options["confidence_level"], method=method)
    low, high = map(np.asarray, interval)
    name += f":\n{_axes.interval_name(interval)}"
    ax.plot(x[seen], values[seen], "o", color=INK, ms=5, label=name, zorder=3)
    ax.vlines(x[seen], low[seen], np.minimum(high[seen], 1e300), color=INK, linewidth=1)
    if (empty := ~seen & np.isfinite(low) & (low > 0)).any():
        name = "Lower end for a level with no failure"
        ax.plot(x[empty], low[empty], "^", color=INK, mfc="white", ms=6, label=name)
    return [values[seen], low, high[seen]]


def _draw_ratios(ax: Axes, fit: ss.Fit, p: float | None) -> list[Floats]:
    """Where some level has no estimate of its own, the others of an exponential fit still do."""
    plain = isinstance(fit.baseline, ss.Exponential) and "location" not in fit.parameter_names
    if not plain or fit.stress is None or any(len(run.inspections) for run in fit.samples):
        return [np.empty(0)]
    seen = np.flatnonzero((fit.failures > 0) & (fit.exposure > 0))
    seen = seen[_axes.thinned(len(seen))]
    lives = fit.exposure[seen] / fit.failures[seen] * (1.0 if p is None else -np.log1p(-p))
    ax.plot(fit.stress[seen], lives, "o", color=INK, ms=3, label="Each level alone")
    return [lives]


def reliability(
    fit: ss.Fit,
    stress: float | None = None,
    *,
    confidence_level: float = 0.95,
    method: str | None = None,
    alternative: str = "two-sided",
    time_unit: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The chance that a new unit survives, over time at a constant stress, with its band.

    Parameters
    ----------
    fit : Fit
    stress : float, optional
        Usually the use stress. It may be left out if the fit has one level.
    confidence_level, method, alternative, time_unit, ax
        As in `life_stress`.

    Examples
    --------
    >>> import stepstress as ss
    >>> from matplotlib.figure import Figure
    >>> fit = ss.fit(ss.Sample(ss.FailureStepPlan(12, [3]), [12, 31, 47]))
    >>> ss.plot.reliability(fit, time_unit="h", ax=Figure().add_subplot()).get_xlabel()
    'Time (h)'
    """
    if len(_axes.expect(fit, ss.Fit, "fit").failures) > 1 and stress is None:
        raise StepStressError("the fit has several levels; give the stress at which to draw it")
    stress = None if stress is None else _checks.number(stress, "stress")
    if len(ends := finite_positive(fit.quantile([0.002, 0.98], stress).value)) < 2:
        raise StepStressError("the fitted life at this stress is not finite, so it has no curve")
    knots = np.geomspace(ends[0], ends[1], _BAND_POINTS)
    times = np.geomspace(ends[0], ends[1], _LINE_POINTS)
    interval = fit.reliability(knots, stress).confidence_interval(
        confidence_level, method=method, alternative=alternative
    )
    ax = _axes.axes(ax)
    where = "" if stress is None else f" at {with_unit(stress, literal(fit.stress_unit))}"
    curve = fit.reliability(times, stress).value
    (line,) = ax.plot(times, curve, linewidth=1.8, label=f"Fitted{where}")
    # The log of the cumulative hazard is nearly straight in log time.
    heights = (np.log(-np.log(np.clip(end, 1e-300, 1 - 1e-15))) for end in interval)
    low, high = (np.exp(-np.exp(_between(np.log(times), np.log(knots), y))) for y in heights)
    _draw_band(ax, times, low, high, interval, line.get_color())
    ax.set(xscale="log", xlim=ends, ylim=(0, 1.02))
    _axes.plain_ticks(ax.xaxis)
    _axes.label(ax.xaxis, "Time", time_unit)
    _axes.label(ax.yaxis, "Reliability")
    _axes.legend(ax)
    return ax


def hazards(fit: ss.Fit, *, time_unit: str | None = None, ax: Axes | None = None) -> Axes:
    """The fitted hazard of a new unit kept at each level, over the length of the test.

    A curve ends where hardly any unit would be left. Of many levels, eight are drawn.

    Parameters
    ----------
    fit, time_unit, ax
        As in `life_stress`.

    Examples
    --------
    >>> import stepstress as ss
    >>> from matplotlib.figure import Figure
    >>> fit = ss.fit(ss.Sample(ss.FailureStepPlan(12, [3, 3]), [12, 31, 47, 58, 66, 71]))
    >>> len(ss.plot.hazards(fit, ax=Figure().add_subplot()).lines)
    2
    """
    levels = _axes.thinned(len(_axes.expect(fit, ss.Fit, "fit").failures), _MOST_HAZARDS)
    # The hazard is the slope of the cumulative hazard, whose inverse the quantiles give.
    heights = np.geomspace(1e-12, 20, 300)[:, np.newaxis]
    if fit.stress is None or fit.link is None:
        times = np.asarray(fit.quantile(-np.expm1(-heights)).value)[:, levels]
    else:
        times = np.asarray(fit.quantile(-np.expm1(-heights), fit.stress[levels]).value)
    with np.errstate(all="ignore"):
        slopes = np.log(heights[1] / heights[0]) / np.gradient(np.log(times), axis=0)
        hazard = heights / times * slopes
    last = max(float(np.max(sample.duration)) for sample in fit.samples)
    first = min(last / 100, finite_positive(times[-1]).min(initial=np.inf) / 30)
    ax = _axes.axes(ax)
    for level, t, h in zip(levels, times.T, hazard.T, strict=True):
        shown = np.isfinite(h) & (h > 0) & (t >= first / 1.5) & (t <= last * 1.5)
        name = f"Level {level}"
        if fit.stress is not None:
            name = with_unit(float(f"{fit.stress[level]:.6g}"), literal(fit.stress_unit))
        if shown.any():
            ax.plot(t[shown], h[shown], linewidth=1.6, label=name)
    if not ax.lines:
        raise StepStressError("no level has a fitted hazard above zero, so there is none to draw")
    ax.set(xscale="log", yscale="log", xlim=(first, last))
    low, high = ax.get_ylim()
    lowest_peak = min(float(np.max(line.get_ydata())) for line in ax.lines)
    ax.set_ylim(max(low, lowest_peak / _WIDEST_FACTOR) / 1.3, high * 1.3)
    _axes.plain_ticks(ax.xaxis)
    _axes.plain_ticks(ax.yaxis)
    _axes.label(ax.xaxis, "Time", time_unit)
    per = "per " if " " in str(time_unit) else "1/"
    _axes.label(ax.yaxis, "Hazard", time_unit and f"{per}{time_unit}")
    _axes.legend(ax)
    return ax
