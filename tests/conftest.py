import pytest
from hypothesis import settings

from stepstress import _kernels

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(params=_kernels.USABLE)
def instruction_set(request):
    """Each build of the vector kernels that this machine can run."""
    return request.param


def pytest_make_parametrize_id(val, argname):
    """Compressed files hold the time of day, and parallel workers must agree on test names."""
    return argname if isinstance(val, bytes) else None
