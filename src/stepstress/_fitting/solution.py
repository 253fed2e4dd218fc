"""What `Fit` needs from a maximised likelihood, whichever model it belongs to."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from stepstress._checks import Floats, Ints
from stepstress._data.experiment import Experiment
from stepstress._fitting.answers import Answer
from stepstress._fitting.questions import Question
from stepstress._frozen import Frozen
from stepstress._models.links import Link
from stepstress._montecarlo.jobs import Job

_PLENTY = 1000


@dataclass(frozen=True, eq=False)
class Solution(Frozen, ABC):
    experiment: Experiment
    link: Link | None
    ordered: bool

    @property
    @abstractmethod
    def failures(self) -> Ints: ...

    @property
    @abstractmethod
    def exposure(self) -> Floats: ...

    @property
    @abstractmethod
    def log_likelihood(self) -> float: ...

    @property
    @abstractmethod
    def n_parameters(self) -> int: ...

    @property
    @abstractmethod
    def parameter_names(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def cautions(self) -> tuple[str, ...]:
        """What the user must be warned of."""

    @property
    def blocks(self) -> Ints | None:
        """Under an order restriction on free rates, the block into which each level is pooled."""
        return None

    @property
    def large_sample(self) -> bool:
        """See `Quantity.large_sample`. The signed root's bias is about 1 / (3 sqrt(failures))."""
        failures = self.failures
        if self.link is None:
            return not self.ordered and int(failures.min()) >= _PLENTY
        if not self.link.log_scale:  # A rate near 0 rests on its own level's few failures.
            return int(failures[self.experiment.visited].min()) >= _PLENTY
        return int(failures.sum() - self.link.has_slope * failures.max()) >= _PLENTY

    @abstractmethod
    def answer(self, question: Question) -> Answer: ...

    @abstractmethod
    def refits(self) -> Job:
        """Simulate and refit. A column that starts with NaN is a resample with no estimate."""
