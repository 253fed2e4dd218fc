"""The shape fits against a multi-start SciPy search, on hard random problems.

Run as ``python benchmarks/shape_search.py [problems] [first seed]``. Shapes run from 0.3 to 15,
times from 1e-6 to 1e9, censoring to 95%, with heavy ties and empty levels. SciPy maximises its own
plain likelihood. A fit is wrong if SciPy finds a higher one. A refusal is wrong unless its cause
is true: no failure, all failures on one level, or SciPy's best point is no proper maximum either.
Exits with status 1 if any is wrong.
"""

import sys
import warnings
from collections import Counter

import numpy as np
from scipy import optimize, special

import stepstress as ss

MODELS = [
    (ss.Weibull, "cumulative_exposure"),
    (ss.Weibull, "proportional_hazards"),
    (ss.Lognormal, "cumulative_exposure"),
    (ss.Loglogistic, "cumulative_exposure"),
]


def problem(seed):
    """A sample, how to fit it, and the true (log shape, log rates) in units of its end time."""
    rng = np.random.default_rng(seed)
    family, model = MODELS[rng.choice(4, p=[0.4, 0.2, 0.2, 0.2])]
    shape, levels = np.exp(rng.uniform(np.log(0.3), np.log(15))), rng.integers(2, 6)
    baseline = family(1 / shape if family is ss.Lognormal else shape)
    stress, failing = np.linspace(1, 2, levels), rng.uniform(0.05, 0.999)
    widths = rng.dirichlet(np.full(levels, 2.0))
    edges, rates = np.append(0, widths.cumsum()), np.exp(rng.uniform(0, 4) * stress)
    power = shape if model == "proportional_hazards" else 1
    if rng.random() < 0.6:  # steps that share the failures out, as a planner would choose them
        shares = -np.log1p(-failing * widths.cumsum())
        ages = baseline.inverse_cumulative_hazard(shares) ** power
        edges[1:] = np.cumsum(np.diff(ages, prepend=0) / rates) ** (1 / power)
        edges /= edges[-1]
    wear = baseline.inverse_cumulative_hazard(-np.log1p(-failing)) ** power
    rates *= wear / (rates @ np.diff(edges**power))
    unit, n = 10 ** rng.uniform(-6, 9), int(np.clip(rng.integers(5, 60) / failing, 8, 400))
    plan = ss.TimeStepPlan(n, edges[1:-1], stress=stress, end_time=1)
    times = ss.simulate(plan, rates, baseline=baseline, model=model, rng=rng).times
    if rng.random() < 0.3:
        grid = rng.integers(5, 40)
        times = np.ceil(times * grid) / grid
    plan = ss.TimeStepPlan(n, unit * edges[1:-1], stress=stress, end_time=unit)
    options = {
        "baseline": family(),
        "model": model,
        "link": "log_linear" if rng.random() < 0.7 else None,
    }
    return ss.Sample(plan, unit * times), options, np.append(np.log(shape), np.log(rates) / power)


def likelihood(sample, options):
    """Minus the log-likelihood of (log shape, log rates), with time in units of the end."""
    plan, family = sample.plan, type(options["baseline"])
    times = np.append(sample.times / plan.end_time, 1.0)
    edges = np.concatenate([[0], plan.change_times / plan.end_time, [1]])
    weights = np.append(np.ones(len(times) - 1), plan.n - len(times) + 1)
    reached, level = (
        np.clip(times[:, None], edges[:-1], edges[1:]),
        plan.change_times.searchsorted(sample.times),
    )
    spent = reached - edges[:-1]

    def minus(point):
        shape, log_rates = np.exp(point[0]), point[1:]
        if options["model"] == "proportional_hazards":
            logs = log_rates[level] + np.log(times[:-1])
            gains = np.exp(shape * (log_rates + np.log(reached))) * -np.expm1(
                shape * np.log(edges[:-1] / reached)
            )
            log_hazard, hazard = shape * logs, np.where(spent > 0, gains, 0).sum(axis=1)
        else:
            logs = np.log(spent @ np.exp(log_rates))
            z, logs = shape * logs, logs[:-1]
            if family is ss.Weibull:
                hazard, log_hazard = np.exp(z), z[:-1]
            elif family is ss.Loglogistic:
                hazard, log_hazard = np.logaddexp(0, z), -np.logaddexp(0, -z[:-1])
            else:
                hazard = -special.log_ndtr(-z)
                log_hazard = (hazard - z * z / 2)[:-1] - np.log(2 * np.pi) / 2
        value = weights @ hazard - (point[0] + log_hazard + log_rates[level] - logs).sum()
        return value if np.isfinite(value) and abs(point[0]) < 12 else 1e10

    return minus


def search(sample, options, truth, seed):
    """SciPy's highest log-likelihood on the scale of time, and whether that is a proper maximum."""
    rng, levels = np.random.default_rng(seed), len(truth) - 1
    design = np.eye(levels) if options["link"] is None else np.vander(np.linspace(-1, 1, levels), 2)
    full = likelihood(sample, options)

    def minus(point):
        return full(np.concatenate([point[:1], design @ point[1:]]))

    centre = np.append(truth[0], np.linalg.lstsq(design, truth[1:], rcond=None)[0])
    starts = [centre, *(centre + rng.normal(0, 0.8, len(centre)) for _ in range(3))]
    best = min(
        (optimize.minimize(minus, start, method="BFGS") for start in starts), key=lambda r: r.fun
    )
    steps = 1e-3 / max(np.exp(best.x[0]), 1) * np.eye(len(centre))
    bends = [
        [
            sum(i * j * minus(best.x + i * a + j * b) for i in (1, -1) for j in (1, -1)) / 4e-6
            for a in steps
        ]
        for b in steps
    ]
    proper = np.linalg.eigvalsh(bends)[0] > 1e-4 and np.abs(best.jac).max() < 1e-3
    return -best.fun - len(sample.times) * np.log(sample.plan.end_time), proper


def verdict(seed):
    sample, options, truth = problem(seed)
    failing = len(np.unique(sample.plan.change_times.searchsorted(sample.times)))
    try:
        ours = ss.fit(sample, **options).log_likelihood
    except ss.StepStressError as error:
        if "there is no failure" in str(error):
            return "refused: no failure" if failing == 0 else "WRONG cause"
        if "all failures are on one level" in str(error):
            return "refused: all failures on one level" if failing == 1 else "WRONG cause"
        proper = search(sample, options, truth, seed)[1]
        return "WRONG refusal" if proper else "refused: boundary or ridge"
    return "fitted" if ours >= search(sample, options, truth, seed)[0] - 1e-6 else "WRONG fit"


def main(problems=2000, first=0):
    warnings.simplefilter("ignore")
    verdicts = {seed: verdict(seed) for seed in range(int(first), int(first) + int(problems))}
    wrong = {seed: outcome for seed, outcome in verdicts.items() if outcome.startswith("WRONG")}
    for outcome, count in Counter(verdicts.values()).most_common():
        print(f"{count:6} {outcome}")
    if wrong:
        sys.exit(f"seeds: {wrong}")


if __name__ == "__main__":
    main(*sys.argv[1:])
