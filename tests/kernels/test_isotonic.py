import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stepstress._kernels import isotonic

from reference.isotonic import ordered_rates


def pool(failures, exposure):
    rates, counts = np.empty((2, *exposure.shape))
    isotonic.pool(failures, exposure, rates, counts)
    return rates, counts


levels = st.tuples(st.integers(0, 6), st.sampled_from([0.5, 1.0, 2.0]) | st.floats(1e-3, 1e3))


@given(st.lists(levels, min_size=1, max_size=14), st.sampled_from([1e-150, 1.0, 1e150]))
def test_equals_the_min_max_formula(pairs, scale):
    failures, exposure = np.array(pairs).T.copy()
    rates, _ = pool(failures[:, None], scale * exposure[:, None])
    np.testing.assert_allclose(scale * rates[:, 0], ordered_rates(failures, exposure), rtol=1e-13)


def test_replicates_are_pooled_apart():
    rng = np.random.default_rng(1)
    exposure = rng.gamma(2, size=(6, 140))
    for failures in (rng.poisson(2, (6, 140)), rng.poisson(2, (6, 1))):
        rates, counts = pool(failures.astype(float), exposure)
        for i, r in enumerate(np.broadcast_to(failures, exposure.shape).T):
            np.testing.assert_allclose(rates[:, i], ordered_rates(r, exposure[:, i]), rtol=1e-13)
            assert counts[:, i].tolist() == [r[rates[:, i] == rate].sum() for rate in rates[:, i]]


def test_levels_without_exposure_join_a_neighbour():
    failures, exposure = np.array([[0.0, 4, 0, 2, 1], [0, 1, 0, 0, 5]])[:, :, None]
    rates, counts = pool(failures, exposure)
    assert rates[:, 0].tolist() == [7 / 6] * 5
    assert counts[:, 0].tolist() == [7] * 5
