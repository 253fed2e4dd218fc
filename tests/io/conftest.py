import inspect
import io
import warnings
from dataclasses import dataclass, field

import pytest

import stepstress as ss

READING = inspect.signature(ss.read_data).parameters


@dataclass
class Outcome:
    """What a user gets who takes the first fix of every error."""

    questions: list = field(default_factory=list)
    warnings: list = field(default_factory=list)
    data: ss.LifeData | None = None
    samples: list | None = None

    @property
    def asked(self):
        return [error.fixes[0][:2] for error in self.questions if error.fixes]

    @property
    def units_and_failures(self):
        return (
            sum(getattr(run.plan, "n", 1) for run in self.samples),
            sum(len(run.times) + len(run.intervals) for run in self.samples),
        )


def _follow(source, plan=None, **options):
    """``source`` is a path, or a table with " | " between its rows."""
    outcome = Outcome()
    for _ in range(8):
        file = io.StringIO(source.replace(" | ", "\n") + "\n") if type(source) is str else source
        reading = {name: value for name, value in options.items() if name in READING}
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ss.StepStressWarning)
            try:
                data = ss.read_data(file, **reading)
                samples = data.samples(plan, **{k: options[k] for k in options.keys() - reading})
            except ss.ReadError as error:
                outcome.questions.append(error)
                if not error.fixes:
                    return outcome
                options[error.fixes[0].option] = error.fixes[0].value
                continue
        return Outcome(outcome.questions, [str(w.message) for w in caught], data, samples)
    pytest.fail(f"the advice goes round in circles: {outcome.questions[-1]}\n{source}")


@pytest.fixture
def follow():
    return _follow
