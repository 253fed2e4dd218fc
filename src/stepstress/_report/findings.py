"""The sections that a reader acts on: the answer, the model's tests, and the extrapolation."""

import math

from stepstress._models.links import link_named
from stepstress._report import words
from stepstress._report.blocks import Block, Section, TableBlock
from stepstress._tables import TableRow
from stepstress._text import figure, heading, life_name, method_name, percent, with_unit

#: Below this many failures a test that does not reject says little.
_FEW_FAILURES = 30


def _bounds_name(document: TableRow) -> str:
    level, side = percent(document["confidence_level"]), document["bounds"]
    return f"{level} interval" if side == "two-sided" else f"one-sided {level} {side} bound"


def answer(document: TableRow) -> Section | None:
    use, unit = document["use"], document["time_unit"]
    if use is None:
        if document["system"] is not None:
            return None
        needs = "a use stress" + " and a life-stress law" * (document["model"]["link"] is None)
        text = f"Life in service was not asked for: that takes {needs}. Each level's life is below."
        return Section("answer", "Life at use stress", [text])
    lives = [(heading(life_name(row["p"]), unit), row) for row in use["quantiles"]]
    lives += _mean_and_reliability(use, unit)
    stress = use["stress"]
    where = "the test's stress" if stress is None else words.stress_text(stress, document)
    title = f"Life at {where}, with {_bounds_name(document)}s"
    return Section(
        "answer", title, [_table(lives, document), " ".join(_reading_notes(document, lives))]
    )


def system(document: TableRow) -> Section | None:
    if (answers := document["system"]) is None:
        return None
    table = _table(_mean_and_reliability(answers, document["time_unit"]), document)
    text = (
        f"A new system works while {answers['needed']:,} of its {answers['components']:,} "
        "components do, at the load of the test."
    )
    return Section("system", f"Life of a system, with {_bounds_name(document)}s", [table, text])


def _mean_and_reliability(answers: TableRow, unit: str | None) -> list[tuple[str, TableRow]]:
    rows = [
        (f"Reliability at {with_unit(row['time'], unit)}", row) for row in answers["reliability"]
    ]
    return [(heading(life_name(None), unit), answers["mean_life"]), *rows]


def _table(answers: list[tuple[str, TableRow]], document: TableRow) -> TableBlock:
    ends = {"two-sided": ["low", "high"], "lower": ["low"], "upper": ["high"]}[document["bounds"]]
    rows = []
    for name, row in answers:
        show = words.chance if "time" in row else figure
        bounds = [show(row[end]) for end in ends]
        rows.append([name, show(row["value"]), *bounds, method_name(row["method"])])
        if resampled := row.get("bootstrap"):
            bounds = [show(resampled[end]) for end in ends]
            rows.append(["", "", *bounds, method_name(resampled["method"])])
    header = ["", "Estimate", *({"low": "Lower", "high": "Upper"}[end] for end in ends), "Method"]
    return TableBlock(header, rows, "lr" + "r" * len(ends) + "l")


def _reading_notes(document: TableRow, lives: list[tuple[str, TableRow]]) -> list[str]:
    """How to read the table."""
    notes = ["B10 life is the time by which 10% of units fail."]
    if any(run["plan"]["kind"] == "repair" for file in document["data"] for run in file["runs"]):
        notes.append("For a repaired system, life is the time to a new system's first failure.")
    if any(file["load_sharing"] for file in document["data"]):
        notes.append("These are the lives of one component whose load stays the same.")
    if math.isinf(document["use"]["mean_life"]["value"]):
        notes.append("The fitted mean is infinite, so go by the quantiles.")
    kinds = {row["exact"] for _, row in lives}
    if True in kinds:
        notes.append("An exact bound keeps its confidence level with any number of failures.")
    if False in kinds:
        notes.append("An approximate bound may miss somewhat more or less often than stated.")
    return [*notes, f"All assume the model: {words.model_name(document['model'])}."]


def link_test(document: TableRow) -> Section | None:
    link, test, alpha = document["model"]["link"], document["link_test"], document["alpha"]
    if link is None:
        return None
    title = f"Does the {link_named(link).title} law hold?"
    if not test["tested"]:
        text = (
            f"{words.sentence(test['reason'])} The law is an assumption that is not checked here."
        )
        return Section("law", title, [text], ("The law cannot be tested.", "open"))
    p, failures = words.pvalue(test, alpha), sum(row["failures"] for row in document["levels"])
    if test["rejected"]:
        conclusion = (f"No: the data speak against it ({p}).", "bad")
        text = (
            f"The levels depart from the law by more than chance explains, at the {percent(alpha)} "
            "level. Do not rely on lives that rest on it. Try another law, and look for a second "
            "cause of failure at the highest stress."
        )
    else:
        conclusion = (f"The data do not contradict it ({p}).", "good")
        text = (
            f"The levels follow the law to within chance, at the {percent(alpha)} level. That does "
            "not prove it, least of all outside the tested stresses."
        )
        if failures < _FEW_FAILURES:
            text += f" With {words.count(failures, 'failure')} only a large departure would show."
    name = test["statistic_name"].replace("_", " ").capitalize()
    detail = (
        f"{name} test against a free rate a level: statistic {figure(test['statistic'])}, "
        f"{words.count(test['df'], 'degree')} of freedom ({words.test_method(test)})."
    )
    return Section("law", title, [text, detail], conclusion)


def extrapolation(document: TableRow) -> Section | None:
    if (facts := document["extrapolation"]) is None:
        return None
    use, unit, time = document["use"]["stress"], document["stress_unit"], document["time_unit"]

    def span(ends: list[float]) -> str:
        low, high = (float(f"{end:.6g}") for end in ends)
        return f"{low:,.10g} to " * (low != high) + with_unit(high, unit)

    tested, failed = facts["tested_stress"], facts["failure_stress"]
    text = [f"The test ran at {span(tested)}"]
    text[0] += "." if failed == tested else f", and units failed at {span(failed)}."
    nearest = facts["nearest_stress"]
    if nearest == use:
        text.append("The use stress lies within that range, so stress is not extrapolated.")
    else:
        gap, width = abs(nearest - use), failed[1] - failed[0]
        side, end = ("below", "lowest") if use < nearest else ("above", "highest")
        distance = with_unit(float(f"{gap:.6g}"), unit)
        text.append(f"The use stress is {distance} {side} the {end} stress with a failure")
        text[-1] += (
            f", which is {gap / width:.2g} times the width of their range." if width else "."
        )
    if (factor := facts["acceleration_factor"]) is not None:
        text.append(
            f"The acceleration factor from use stress to {words.stress_text(nearest, document)} is "
            f"{figure(factor['value'])} ({percent(document['confidence_level'])} interval "
            f"{figure(factor['low'])} to {figure(factor['high'])}, "
            f"{method_name(factor['method'])})."
        )
    b10 = next(row["value"] for row in document["use"]["quantiles"] if row["p"] == 0.1)
    longest = facts["longest_run"]
    if longest < b10 < math.inf:
        times = f"{float(f'{b10 / longest:.2g}'):,.10g}"
        length = words.measured(longest, time)
        text.append(f"B10 life at use stress is {times} times the length of the test, {length}.")
    return Section("reach", "How far does the extrapolation reach?", [" ".join(text)])


def distribution(document: TableRow) -> Section | None:
    """The tests of the life distribution."""
    fit, shape, alpha = document["goodness_of_fit"], document["shape_test"], document["alpha"]
    blocks: list[Block] = []
    if not fit["tested"]:
        conclusion = ("The distribution was not tested.", "open")
        blocks.append(words.sentence(fit["reason"]))
    else:
        p = words.pvalue(fit, alpha)
        conclusion = (f"The data do not contradict it ({p}).", "good")
        text = f"Cramer-von Mises test of the residuals ({words.test_method(fit)})."
        if fit["rejected"]:
            conclusion = (f"No: the data speak against it ({p}).", "bad")
            text += " Try another baseline: the bounds, exact ones too, rest on this one."
        blocks.append(text)
    if shape["tested"]:
        value = document["parameters"]["shape"]["value"]
        meaning = "is within chance of 1: a constant hazard is not ruled out"
        if shape["rejected"]:
            meaning = "is above 1: units wear out" if value > 1 else "is below 1: the hazard falls"
        detail = f"{words.pvalue(shape, alpha)}; {words.test_method(shape)}"
        blocks.append(f"The Weibull shape, {figure(value)}, {meaning} ({detail}).")
    return Section("distribution", "Does the life distribution fit?", blocks, conclusion)


def comparison(document: TableRow) -> Section | None:
    if (models := document["comparison"]) is None:
        return None
    rows = [
        [
            words.model_name(model) + " (chosen)" * model["chosen"],
            f"{model['aicc']:.1f}",
            f"{model['weight']:.2f}",
            *(figure(model["b10"][key]) for key in ("value", "low", "high")),
            method_name(model["b10"]["method"]),
        ]
        for model in models
    ]
    life = heading("B10", document["time_unit"])
    header = ["Model", "AICc", "Weight", life, "Lower", "Upper", "Method"]
    text = (
        f"B10 life at use stress under each model, with {percent(document['confidence_level'])} "
        "intervals. A lower AICc is a better fit, and the weights share out the evidence. Where "
        "models of like weight disagree, that spread is uncertainty that no one interval shows."
    )
    return Section(
        "comparison", "What do other models say?", [TableBlock(header, rows, "lrrrrrl"), text]
    )
