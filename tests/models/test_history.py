import numpy as np
import pytest

import stepstress as ss
from stepstress._models.ageing import Ageing
from stepstress._models.history import StressHistories
from stepstress._models.lifetimes import Lifetimes
from stepstress._numerics.arrays import add_up

from reference import stepwise as twin

MODELS = {
    "exposure": Lifetimes((ss.Lognormal(0.7),), "cumulative_exposure"),
    "hazards": Lifetimes((ss.Weibull(2),), "proportional_hazards"),
    "one per level": Lifetimes(
        (ss.Weibull(0.5), ss.Gompertz(0.3), ss.Exponential()), "proportional_hazards"
    ),
}
RATES = np.array([0.2, 0.05, 0.9])


def random_histories(rng):
    """With one step, a few and many, some of no length."""
    return [
        (rng.integers(3, size=steps), np.sort(rng.integers(1, 12, size=(2, steps - 1)) / 4))
        for steps in (3, 1, 9, 10, 30, 2)
    ]


@pytest.mark.parametrize("name", MODELS)
def test_time_to_hazard_and_back_matches_a_plain_sum(name):
    rng, lifetimes = np.random.default_rng(1), MODELS[name]
    parts = random_histories(rng)
    each = [(levels, changes) for levels, rows in parts for changes in rows]
    histories, ageing = StressHistories.of(parts), Ageing(lifetimes, RATES.copy())
    history, times = rng.integers(len(each), size=400), rng.integers(1, 28, size=400) / 8
    hazards, steps = histories.hazard(ageing, times, history), histories.step_at(times, history)
    for h, time, hazard, step in zip(history, times, hazards, steps, strict=True):
        levels, changes = each[h]
        assert step - histories.first[h] == twin.step_at([*changes, np.inf], time)
        if lifetimes.speeds_clock:
            age = twin.age(changes, RATES[levels], [float] * len(levels), time)
            expected = lifetimes.common.cumulative_hazard(age)
        else:
            clocks = [lifetimes.of(level).cumulative_hazard for level in levels]
            expected = twin.age(changes, RATES[levels], clocks, time)
        assert hazard == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose(histories.time(ageing, hazards, history), times, rtol=1e-11)


@pytest.mark.parametrize("later", [False, True])
def test_sums_stay_within_their_history_and_column(later):
    rng = np.random.default_rng(2)
    histories = StressHistories.of(random_histories(rng))
    values = rng.random((len(histories.levels), 3)) * 10.0 ** (9 * histories.owner[:, None] % 31)
    for own, found in zip(
        *(
            np.split(table, histories.first[1:-1])
            for table in (values, histories.total(values, later=later))
        ),
        strict=True,
    ):
        expected = np.transpose([twin.running_sum(column, later) for column in own.T])
        np.testing.assert_allclose(found, expected, rtol=1e-14)


@pytest.mark.parametrize("columns", [1, 5])
def test_adding_up_by_place(columns):
    rng = np.random.default_rng(3)
    places, values = rng.integers(3, size=(200, columns)), rng.random((200, 5))
    expected = [(values * (places == place)).sum(axis=0) for place in range(4)]
    np.testing.assert_allclose(add_up(places, 4, values), expected, rtol=1e-12)
