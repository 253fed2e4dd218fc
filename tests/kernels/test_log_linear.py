import numpy as np
import pytest

from stepstress import _kernels

from reference import log_linear as twin


def problem(columns, replicates=150):
    rng, levels = np.random.default_rng(columns), 2 * columns + 2
    matrix = np.column_stack([np.ones(levels), rng.uniform(-1, 1, (levels, columns - 1))])
    failures = rng.integers(1, 9, (levels, replicates)).astype(float)
    exposure = rng.gamma(failures) * np.exp(matrix @ rng.normal(size=(columns, replicates)))
    exposure[:, 100:] *= np.exp(rng.normal(0, 2, (levels, replicates - 100)))
    return matrix, rng.normal(size=levels), failures, exposure


def run(build, matrix, offsets, failures, exposure):
    kernel, size, lanes = _kernels.load("log_linear", build), matrix.shape[1], exposure.shape[1]
    table, tests = np.empty((size * (size + 3) // 2, lanes)), np.empty((3, lanes))
    proper = np.empty(lanes, dtype=np.uint8)
    kernel.fit(matrix, offsets, failures, exposure, table, proper)
    kernel.test(matrix, offsets, failures, exposure, tests)
    return table, tests, proper


@pytest.mark.parametrize("columns", [1, 3, 4, 10])
def test_fits_and_statistics_match_the_twin(instruction_set, columns):
    matrix, offsets, failures, exposure = problem(columns)
    table, tests, proper = run(instruction_set, matrix, offsets, failures, exposure)
    assert proper.all()
    for lane in (0, 63, 64, 127, 128, 140, 149):
        totals = matrix, offsets, failures[:, lane], exposure[:, lane]
        point, covariance = twin.fit(*totals)
        np.testing.assert_allclose(table[:columns, lane], point, atol=1e-9)
        lower = covariance[np.tril_indices(columns)]
        np.testing.assert_allclose(table[columns:, lane], lower, rtol=1e-5, atol=1e-7)
        np.testing.assert_allclose(tests[:, lane], twin.statistics(*totals), rtol=1e-7)


def test_every_build_and_every_lane_gives_the_same_bits(instruction_set):
    matrix, offsets, failures, exposure = problem(4)
    ours = run(instruction_set, matrix, offsets, failures, exposure)
    for part, plain in zip(ours, run("baseline", matrix, offsets, failures, exposure), strict=True):
        assert np.array_equal(part, plain)
    alone = run(instruction_set, matrix, offsets, failures[:, [140]], exposure[:, [140]])
    assert np.array_equal(alone[0][:, 0], ours[0][:, 140])


@pytest.mark.parametrize(
    ("failures", "has_maximum"),
    [([0, 0, 3, 4], False), ([0, 0, 0, 0], False), ([2, 0, 0, 4], True), ([0, 1, 1, 1], True)],
)
def test_a_maximum_at_infinity_is_told_from_an_empty_level(instruction_set, failures, has_maximum):
    square = np.array([[1.0, -1, -1], [1, -1, 1], [1, 1, -1], [1, 1, 1]])
    counts = np.array(failures, dtype=float)[:, None]
    assert run(instruction_set, square, np.zeros(4), counts, np.ones((4, 1)))[2][0] == has_maximum
