"""One progress count over several simulations."""

from dataclasses import replace

from stepstress._montecarlo.jobs import MonteCarlo


def stage(run: MonteCarlo, index: int, stages: int) -> MonteCarlo:
    """The same run, reporting its progress as one of so many equal stages."""
    if (progress := run.progress) is None:
        return run
    return replace(run, progress=lambda done, size: progress(index * size + done, stages * size))
