"""The sections that a reader checks against: levels, parameters, data and warnings."""

import math

from stepstress._models.links import link_named
from stepstress._report import findings, words
from stepstress._report.blocks import Block, Section, TableBlock, first
from stepstress._tables import TableRow
from stepstress._text import figure, heading, method_name, percent

_MOST_LEVELS = 40
_SHORT_TABLE = 10
_MOST_RUNS = 12
_MOST_FILES = 20

_BOUNDS = ["Lower", "Upper", "Method"]


def sections(document: TableRow) -> list[Section]:
    """Every section that applies, in reading order."""
    makers = (
        *(_doubts, findings.system, findings.answer, findings.link_test, findings.extrapolation),
        *(findings.distribution, findings.comparison, _levels, _parameters, _warnings, _data),
    )
    return [section for make in makers if (section := make(document)) is not None]


def title(document: TableRow) -> str:
    files = ", ".join(file["file"] for file in document["data"][:3])
    return document["title"] or "Life test analysis" + f": {files}" * (files != "-")


def _rows(start: list[str], answer: TableRow) -> list[list[str]]:
    """A row that ends in an estimate and its interval, and another for a bootstrap interval."""

    def bounds(interval: TableRow) -> list[str]:
        if math.isnan(answer["value"]):
            return ["-", "-", "-"]
        return [figure(interval["low"]), figure(interval["high"]), method_name(interval["method"])]

    rows = [[*start, figure(answer["value"]), *bounds(answer)]]
    if "bootstrap" in answer:
        rows.append([""] * (len(start) + 1) + bounds(answer["bootstrap"]))
    return rows


def _levels(document: TableRow) -> Section:
    levels, more = first(document["levels"], _MOST_LEVELS, "levels")
    model, unit = document["model"], document["time_unit"]
    rows = []
    for position, level in enumerate(levels):
        name = str(position) if level["stress"] is None else f"{level['stress']:,.6g}"
        start = [name, f"{level['failures']:,}", figure(level["exposure"])]
        rows += _rows(start, level["mean_life"])
    stress = "Level" if levels[0]["stress"] is None else heading("Stress", document["stress_unit"])
    # A known baseline's exposure is in the units of its cumulative hazard.
    on_clock = model["baseline"] == ["Exponential()"] or model["model"] == "cumulative_exposure"
    on_clock = on_clock or "shape" in document["parameters"]
    exposure = heading("Exposure", unit if on_clock else None)
    header = [stress, "Failures", exposure, heading("Mean life", unit), *_BOUNDS]
    source = "from the fitted law" if model["link"] else "from each level's own rate"
    meaning = "total time on test" if on_clock else "growth of the baseline's cumulative hazard"
    text = (
        f"Mean life is {source}, with {percent(document['confidence_level'])} intervals. "
        f"Exposure is the units' {meaning}."
    )
    table = TableBlock(header, rows, "rrrrrrl")
    if len(rows) > _SHORT_TABLE and len({row[-1] for row in rows}) == 1:
        table = TableBlock(header[:-1], [row[:-1] for row in rows], "rrrrrr")
        text = f"Every interval is {rows[0][-1]}. {text}"
    return Section("levels", "Stress levels", [table, " ".join([*more, text])])


def _parameters(document: TableRow) -> Section:
    model = document["model"]
    link = link_named(model["link"]) if model["link"] else None
    units = dict(link.parameter_units if link else {})
    if model["baseline"] == ["Exponential()"]:
        units["location"] = document["time_unit"]
    text = (
        f"{words.sentence(words.model_name(model))} Log-likelihood {model['log_likelihood']:,.3f}, "
        f"AIC {model['aic']:,.2f}, {words.count(model['n_parameters'], 'parameter')}."
    )
    if (resamples := document["bootstrap"]) is not None:
        text += (
            f" The bootstrap has {words.count(resamples['n_resamples'], 'resample')}, of which "
            f"{resamples['n_failed']:,} had no estimate."
        )
    rows = [
        row
        for name, answer in document["parameters"].items()
        for row in _rows([heading(name.replace("_", " ").capitalize(), units.get(name))], answer)
    ]
    if not rows:
        return Section("model", "Model", [text])
    text += f" The parameters have {percent(document['confidence_level'])} intervals."
    if link:
        text += f" The law is: {link.statement}."
    table = TableBlock(["Parameter", "Estimate", *_BOUNDS], rows, "lrrrl")
    return Section("model", "Model", [table, text])


def _doubts(document: TableRow) -> Section | None:
    """The reader's warnings come first, because every figure rests on the reading."""
    files = document["data"]
    doubts = [
        words.sentence(f'in "{file["file"]}", ' * (len(files) > 1) + doubt)
        for file in files
        for doubt in file["warnings"]
    ]
    if not doubts:
        return None
    shown, more = first(doubts, _MOST_FILES, "warnings")
    return Section("doubts", "Warning: check how the data were read", [shown, *more])


def other_warnings(document: TableRow) -> list[str]:
    """The warnings that are not the reader's."""
    shown = {doubt for file in document["data"] for doubt in file["warnings"]}
    return [text for text in document["warnings"] if text not in shown]


def _warnings(document: TableRow) -> Section | None:
    texts = list(map(words.sentence, other_warnings(document)))
    return Section("warnings", "Warnings", [texts]) if texts else None


def _data(document: TableRow) -> Section:
    files, more_files = first(document["data"], _MOST_FILES, "files")
    blocks: list[Block] = []
    for file in files:
        runs, more = first(file["runs"], _MOST_RUNS, "runs")
        name = "The table" if file["file"] == "-" else f'The file "{file["file"]}"'
        failures = words.count(sum(run["failures"] for run in file["runs"]), "failure")
        blocks.append(f"{name} has {failures} in {words.count(len(file['runs']), 'run')}:")
        blocks += [[_run(run, document) for run in runs], *more]
        blocks.append("How it was read: " + " ".join(file["notes"]))
    return Section("data", "Data", [*blocks, *more_files])


def _run(run: TableRow, document: TableRow) -> str:
    seen = words.count(run["failures"], "failure")
    for key in ("found_at_inspection", "withdrawn"):
        seen += f", {run[key]:,} {key.replace('_', ' ')}" * bool(run[key])
    name = f'Run "{run["name"]}": ' * bool(run["name"])
    plan = run["plan"]
    if plan["kind"] == "failure_steps" and run["failures"] < (awaited := sum(plan["failures"])):
        seen += f"; the time limit cut the run short of its {awaited:,} failures"
    return f"{name}{words.plan_text(plan, document)}. Seen: {seen}."
