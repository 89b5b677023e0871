import os

import pytest
from hypothesis import settings

# The references' matrices are small, so more threads would only spin while other tests wait.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="module")
def client():
    from clusters import cluster_of

    with cluster_of(2, default=True) as client:
        yield client
