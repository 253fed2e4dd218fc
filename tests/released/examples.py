"""Calls that reach every part of the public surface. They must also run on the oldest release."""

import contextlib
import io
import json
import runpy
import shlex
import sys
from pathlib import Path
from unittest import mock

from matplotlib.figure import Figure
from scipy import stats

import stepstress as ss

TIMES = [12, 31, 47, 58, 66, 71, 73.5, 75, 76]
STRESS, RATES = [1, 2, 3], [0.01, 0.02, 0.1]
FEW = {"n_resamples": 199, "rng": 1}
FILES = {
    "steps.csv": "time\n" + "\n".join(map(str, TIMES)),
    "repairs.csv": "time\n3\n9\n14\n17\n19",
    "systems.csv": "sample,time\na,1\na,3\na,4\nb,2\nb,2.5\nb,3\nc,0.5\nc,2\nc,2.2",
}


#: The classes that users call. The others come from functions.
CONSTRUCTED = (
    *("FailureStepPlan", "TimeStepPlan", "RepairPlan", "Sample", "InverseGammaPrior", "ReadError"),
    *(
        "Exponential",
        "Weibull",
        "Lognormal",
        "Loglogistic",
        "Gompertz",
        "ModifiedWeibull",
        "Hjorth",
    ),
    *("GaverAcar", "Lomax", "BurrXII", "ExponentiatedPower", "CumulativeHazard"),
)


def counted(stress_unit="C"):
    return ss.FailureStepPlan(12, [3, 3, 3], stress=STRESS, stress_unit=stress_unit)


def clocked():
    return ss.TimeStepPlan(
        12, [50, 72], stress=STRESS, stress_unit="C", end_time=77, end_failures=10
    )


def sample():
    return ss.Sample(counted(), TIMES)


def linked():
    return ss.fit(sample(), link="log_linear")


def shaped():
    return ss.fit(sample(), baseline=ss.Weibull(), model="proportional_hazards", link="constant")


def systems():
    return ss.load_sharing([[1, 3, 4], [2, 2.5, 3], [0.5, 2, 2.2]], 4)


def power():
    return ss.link_test_power([3, 3, 3], STRESS, "log_linear", [RATES, STRESS], **FEW)


def null(link="log_linear"):
    rates = STRESS if link == "linear" else None
    return ss.null_distribution([3, 3, 3], STRESS, link, rates=rates, stress_unit="C", **FEW)


def table(text=FILES["steps.csv"], **options):
    return ss.read_data(io.StringIO(text), **options)


def read_error():
    try:
        table("time;status\n1,250;1\n")
    except ss.ReadError as error:
        return error
    raise AssertionError("an ambiguous file was read")


def study(place="", key="title", value=None, **tables):
    """A small study, with one more key in the table at ``place``."""
    plan = {"n": 12, "failures": [3, 3, 3], "stress": STRESS, "stress_unit": "C"}
    rows = [f"{time},a\n" for time in TIMES]
    whole = {
        "seed": 1,
        "data": {"file": io.StringIO("".join(["time,sample\n", *rows])), "plan": plan},
        "checks": {"test_resamples": 19},
        **tables,
    }
    inner = whole
    for name in filter(None, place.split(".")):
        inner = inner.setdefault(name, {})
    if value is not None or key not in inner:
        inner[key] = value
    return ss.analyze(whole)


def command(line):
    """What the program prints. It runs in a folder that holds `FILES`."""
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")
    out, errors = io.StringIO(), io.StringIO()
    with (
        mock.patch.object(sys, "argv", ["stepstress", *shlex.split(line)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(errors),
    ):
        try:
            runpy.run_module("stepstress", run_name="__main__")
        except SystemExit as end:
            if end.code:
                raise ss.StepStressError(errors.getvalue()) from None
    return out.getvalue()


def objects():
    """One of each kind of object that a user can hold, under the name by which to list it."""
    fit, plain = linked(), ss.Sample(ss.FailureStepPlan(12, [3, 3, 3]), TIMES)
    resamples, beliefs = fit.bootstrap(**FEW), ss.posterior(sample())
    laws, prediction = (
        ss.mle_distribution(clocked(), RATES),
        ss.predict_failure(counted(), [12, 31]),
    )
    target = {"link": "log_linear", "use_stress": 0.5}
    rich = "sample,stress (C),start,time (h),status,count\na,40,0,5,1,2\na,40,,9,0,3\n"
    yield from {
        "FailureStepPlan": counted(),
        "TimeStepPlan": clocked(),
        "RepairPlan": ss.RepairPlan(
            [5], stress=[1, 2], stress_unit="V", end_time=9, end_failures=3
        ),
        "Sample": sample(),
        "Fit": fit,
        "Fit, ordered and with no stress": ss.fit(plain, ordered=True),
        "Fit.baseline from SciPy": ss.fit(sample(), baseline=stats.expon()).baseline,
        "Estimate": fit.quantile(0.1, 0),
        "Estimate of reliability, with no stress": ss.fit(plain).reliability(9),
        "Estimate of a factor": fit.acceleration_factor(2, 1),
        "Estimate of a system": systems().system_reliability(2, 2),
        "Interval": fit.mean_life(0).confidence_interval(),
        "Bootstrap": resamples,
        "BootstrapEstimate": resamples.rate(),
        "ConfidenceRegion": fit.confidence_region(method="jeffreys", **FEW),
        "Residuals": fit.residuals(),
        "HypothesisTest": ss.link_test(sample(), "log_linear", **FEW),
        "NullDistribution": null(),
        "ModelComparison": ss.compare_models([fit], use_stress=0),
        "LoadSharingFit": systems(),
        "InverseGammaPrior": ss.InverseGammaPrior([3, 4], [100, 50]),
        "Posterior": beliefs,
        "PosteriorEstimate": beliefs.mean_life(),
        "MLEDistribution": laws,
        "LevelDistribution": laws.level(0),
        "Allocation": ss.optimal_allocation(9, criterion="use_life", stress=STRESS, use_stress=0),
        "PlanEvaluation": ss.evaluate_plan(counted(), RATES, **target, **FEW),
        "PlanComparison": ss.evaluate_plan([counted(), counted()], RATES, **target, **FEW),
        "SmallestTest": ss.smallest_test(
            counted(), RATES, standard_error=1, n_resamples=0, **target
        ),
        "LinkTestPower": power(),
        "Prediction": prediction,
        "Prediction.next_failure": prediction.next_failure,
        "LifeData": table(rich, start_column="start"),
        "ReadError": read_error(),
        "ReadError.fixes[0]": read_error().fixes[0],
        "Analysis": study(
            model={"link": "log_linear"}, questions={"use_stress": 0, "bootstrap": 99}
        ),
        "Exponential": ss.Exponential(),
        "Weibull": ss.Weibull(2),
        "Lognormal": ss.Lognormal(2),
        "Loglogistic": ss.Loglogistic(2),
        "Gompertz": ss.Gompertz(2),
        "ModifiedWeibull": ss.ModifiedWeibull(2, 1),
        "Hjorth": ss.Hjorth(2, 1),
        "GaverAcar": ss.GaverAcar(2, 1),
        "Lomax": ss.Lomax(2, 1),
        "BurrXII": ss.BurrXII(2, 1),
        "ExponentiatedPower": ss.ExponentiatedPower(2),
        "CumulativeHazard": ss.CumulativeHazard(lambda t: t**2),
    }.items()


ANALYZE = "analyze steps.csv --n 12 --stress 1 2 3 --stress-unit C --test-resamples 19 --seed 1"
COUNTED = f"{ANALYZE} --failures 3 3 3"
GUESS = "--stress 2 3 --lives 100 30 --link log_linear --use-stress 1 --seed 1 --resamples 199"

#: For each command, lines whose JSON together has every key.
COMMANDS = {
    "analyze": [
        f"{COUNTED} --link arrhenius --use-stress 0 --reliability-at 9 --bootstrap 99 --title T "
        "--compare-links log_linear --time-unit h",
        f"{ANALYZE} --change-at 50 72 --end-time 77 --end-failures 10 --bootstrap 99",
        f"{COUNTED} --baseline weibull --model proportional-hazards --link constant",
        f"{COUNTED} --location",
        "analyze repairs.csv --repaired --end-time 20 --test-resamples 19 --seed 1",
        "analyze systems.csv --load-sharing --n 4 --needed 2 --reliability-at 2 --seed 1 "
        "--test-resamples 19",
    ],
    "plan allocate": ["plan allocate --total-failures 40 --stress 2 3 --use-stress 1"],
    "plan change-times": [f"plan change-times --n 20 --end-time 90 {GUESS}"],
    "plan evaluate": [
        f"plan evaluate --n 9 --failures 4 3 --matching-clock {GUESS}",
        "plan evaluate --repaired --end-time 9 --rates 1",
    ],
    "plan smallest": [f"plan smallest --failures 3 1 --standard-error 2 {GUESS}"],
    "plan power": [
        "plan power --failures 3 3 3 --stress 1 2 3 --link log_linear --rates 1 2 9 --rates 1 2 20 "
        "--resamples 199 --seed 1"
    ],
    "plan predict": ["plan predict --n 12 --failures 5 3 --times 12 31 47"],
}


def document(line):
    return json.loads(command(f"{line} --json"))


def values():
    """Words that results hold and programs compare with, and the command line's defaults."""
    resamples = linked().bootstrap(**FEW).rate(1)
    links = (
        "constant proportional linear log_proportional log_linear inverse_power arrhenius eyring"
    )
    for link in links.split():
        yield f"parameters of {link}", ss.fit(sample(), link=link).parameter_names
    for family in (ss.Weibull, ss.Lognormal, ss.Loglogistic):
        fit = ss.fit(sample(), baseline=family(), model="cumulative_exposure", link="constant")
        yield f"parameters of {family.__name__}", fit.parameter_names
    yield "parameters with a location", ss.fit(sample(), location=True).parameter_names
    intervals = [resamples.confidence_interval(method=m) for m in ("t", "percentile", "bca")]
    intervals.append(resamples.confidence_interval(shortest=True))
    yield "Interval.method of a bootstrap", [interval.method for interval in intervals]
    whole = document(f"{COUNTED} --link log_linear --use-stress 0 --bootstrap 99")
    yield (
        "defaults of analyze",
        [
            *(
                f"{key}={whole[key]}"
                for key in ("format_version", "confidence_level", "bounds", "alpha")
            ),
            f"test_statistic={whole['link_test']['statistic_name']}",
            f"bootstrap_method={whole['use']['mean_life']['bootstrap']['method']}",
        ],
    )
    for name, key in [
        ("allocate", "criterion"),
        ("power", "alpha"),
        ("predict", "confidence_level"),
    ]:
        yield f"defaults of plan {name}", [f"{key}={document(COMMANDS[f'plan {name}'][0])[key]}"]


BASELINES = (
    "exponential weibull weibull:shape=2 lognormal:sigma=1 loglogistic:shape=2 gompertz:delta=0.1 "
    "modified_weibull:1,0.1 hjorth:beta=1,delta=1 gaver_acar:1,1 lomax:2,0.5 burr_xii:1,2 "
    "scipy.gamma:a=2,loc=0,scale=30 scipy.stats.expon"
)


def choices():
    """For each argument that takes words: a call that works with any of them, and those of them
    that its error does not list."""

    def axes():
        return Figure().add_subplot()

    def delimited(word):
        marks = {"comma": ",", "semicolon": ";", "tab": "\t", "bar": "|", "space": " "}
        return table(
            f"time{marks.get(word, ',')}status\n5{marks.get(word, ',')}1\n", delimiter=word
        )

    def unbiased(word):
        return ss.fit(sample(), link="proportional", location=True).unbiased(word)

    def region(**options):
        return ss.fit(sample()).confidence_region(**{"method": "hellinger"} | options, **FEW)

    def allocate(criterion="use_life", link="log_linear"):
        levels = {"rates": RATES, "stress": STRESS, "stress_unit": "C", "use_stress": 0.5}
        return ss.optimal_allocation(9, criterion=criterion, link=link, **levels)

    def smallest(word):
        plan = ss.FailureStepPlan(4, [2, 2])
        return ss.smallest_test(plan, [1, 9], link="constant", power=0.5, statistic=word, **FEW)

    def option(flag, more="--link log_linear --use-stress 1"):
        return lambda word: command(f"{COUNTED} {more} {flag} {word}")

    def key(place):
        # None leaves a key out, once it is found to be known. These few cannot be None.
        least = {"": {"format_version": 1, "model": {}, "questions": {}}, "data": {"runs": {}}}
        return lambda word: study(place, word, least.get(place, {}).get(word))

    life, beliefs = linked().mean_life(1), ss.posterior(sample()).mean_life(1)
    resamples = linked().bootstrap(**FEW).rate(1)
    located = ss.fit(sample(), location=True).mean_life(2)
    calls = {
        "fit(link)": lambda w: ss.fit(sample(), link=w),
        "fit(model)": lambda w: ss.fit(sample(), model=w),
        "simulate(model)": lambda w: ss.simulate(counted(), RATES, model=w, rng=1),
        "stress_unit of a temperature": (
            lambda w: ss.fit(ss.Sample(counted(w), TIMES), link="arrhenius"),
            "K C F",
        ),
        "Estimate.confidence_interval(method)": lambda w: life.confidence_interval(method=w),
        "Estimate.confidence_interval(alternative)": lambda w: life.confidence_interval(
            alternative=w
        ),
        "confidence_interval(method) with a location": lambda w: located.confidence_interval(
            method=w
        ),
        "confidence_interval(method) of a system": (
            lambda w: systems().system_mean_life(2).confidence_interval(method=w)
        ),
        "BootstrapEstimate.confidence_interval(method)": lambda w: resamples.confidence_interval(
            method=w
        ),
        "BootstrapEstimate.confidence_interval(alternative)": (
            lambda w: resamples.confidence_interval(alternative=w)
        ),
        "credible_interval(method)": lambda w: beliefs.credible_interval(method=w),
        "credible_interval(alternative)": lambda w: beliefs.credible_interval(alternative=w),
        "Fit.unbiased(quantity)": unbiased,
        "Fit.confidence_region(method)": lambda w: region(method=w),
        "Fit.confidence_region(calibration)": lambda w: region(calibration=w),
        "Fit.shape_test(method)": (
            lambda w: shaped().shape_test(method=w, **FEW),
            "bootstrap asymptotic",
        ),
        "link_test(link)": lambda w: ss.link_test(sample(), w, **FEW),
        "link_test(statistic)": lambda w: ss.link_test(sample(), "constant", statistic=w, **FEW),
        "link_test(method)": lambda w: ss.link_test(sample(), "constant", method=w, **FEW),
        "rate_test(statistic)": lambda w: ss.rate_test(sample(), RATES, statistic=w, **FEW),
        "rate_test(method)": lambda w: ss.rate_test(sample(), RATES, method=w, **FEW),
        "null_distribution(link)": null,
        "LinkTestPower(statistic)": lambda w: power().critical_value(w),
        "optimal_allocation(criterion)": allocate,
        "optimal_allocation(link)": lambda w: allocate(link=w),
        "smallest_test(statistic)": smallest,
        "predict_failure(link)": lambda w: ss.predict_failure(counted(), TIMES[:7], link=w),
        "predict_failure(alternative)": lambda w: ss.predict_failure(counted(), [9], alternative=w),
        "plot.null_distribution(statistic)": lambda w: ss.plot.null_distribution(
            null(), statistic=w, ax=axes()
        ),
        "read_data(delimiter)": (delimited, "comma semicolon tab bar space"),
        "read_data(decimal)": lambda w: table(f"time;status\n1{w}5;1\n", decimal=w),
        "read_data(duration_unit)": lambda w: table("time\n26:30:00\n", duration_unit=w),
        "ReadError.message(style)": read_error().message,
        "--baseline": (
            option("--baseline", "--model proportional_hazards --link constant --interval wald"),
            BASELINES,
        ),
        "--baseline of a plan": (
            lambda w: command(f"plan predict --n 5 --failures 3 --times 0.1 0.2 --baseline {w}"),
            "exponentiated_power:delta=2",
        ),
        "--model": option("--model"),
        "--link": option("--link", "--interval wald"),
        "--compare-links": option("--compare-links"),
        "--bounds": option("--bounds"),
        "--interval": option("--interval"),
        "--bootstrap-method": option("--bootstrap-method", "--bootstrap 999"),
        "--test-statistic": option("--test-statistic"),
        "--test-method": option("--test-method"),
        "--duration-unit": option("--duration-unit"),
        "--criterion": lambda w: command(
            f"{COMMANDS['plan allocate'][0]} --rates 1 2 --criterion {w}"
        ),
        "keys of a study": key(""),
    }
    for place in ("data", "data.plan", "data.runs.a", "model", "questions", "checks"):
        calls[f"keys of [{place}]"] = key(place)
    return {name: call if isinstance(call, tuple) else (call, "") for name, call in calls.items()}
