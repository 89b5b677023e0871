"""At and past each limit on size, a call answers or says why not."""

import io
import json

import numpy as np
import pytest
import scipy.sparse as sp

import trirls
from problems import eye
from processes import linux_only, run

Y = [0, 1, 0, 1]


def wide(columns):
    """Nearly empty, with entries in the first column and the last."""
    return sp.csr_array((np.ones(4), [0, columns - 1] * 2, np.arange(5)), (4, columns))


def tall(rows):
    return np.linspace(0, 1, rows)[:, None], np.arange(rows) % 2


def libsvm(text, **keywords):
    return trirls.read_libsvm(io.BytesIO(text.encode()), **keywords)


PAST = {
    "more than 4294967294": lambda: trirls.fit(wide(2**32 - 1), Y),
    "last of 4294967294 columns": lambda: libsvm("1 4294967295:1"),
    "at most 4294967294": lambda: libsvm("1 1:1", n_features=2**70),
    "line 1 .* 4,294,967,294 features": lambda: libsvm("1 4294967295\n1 1:1"),
    "line 1 .* 16,777,216 labels": lambda: libsvm("1 2 16777217\n1 1:1", multilabel=True),
    "labels must be": lambda: libsvm("16777216 1:1", multilabel=True),
    "limit is 10000": lambda: trirls.fit(wide(10_000), Y, covariance="model"),
    "limit of 10000": lambda: trirls.fit(wide(10_000), Y, bias="firth"),
    "at most 1000": lambda: trirls.fit(tall(1001)[0], np.arange(1001), family="ordinal"),
    "newton.*limit of 4095": lambda: trirls.fit(eye(4096), tall(4096)[1], solver="newton"),
    "bohning.*limit of 4095": lambda: trirls.fit(eye(4096), tall(4096)[1], solver="bohning"),
    "limit of 100000 rows": lambda: trirls.fit_kernel(*tall(100_001), landmarks=None),
    "from 1 to 20000": lambda: trirls.fit_kernel(*tall(30_000), landmarks=20_001),
}


@pytest.mark.parametrize("message", PAST)
def test_a_limit_is_named(message):
    with pytest.raises(ValueError, match=message):
        PAST[message]()


@pytest.mark.parametrize("index", [2**31 - 1, 2**31, 2**31 + 1, 2**32 - 2])
def test_an_index_near_a_power_of_two_does_not_wrap_around(index):
    X, _ = libsvm(f"1 {index}:1\n0 1:1")
    assert (X.shape, X.indices.tolist()) == ((2, index), [index - 1, 0])


TOO_LARGE = [
    "trirls.fit(wide(2**31 + 1), Y)",
    "trirls.fit(wide(2**32 - 2), Y, lasso=0.1)",
    "trirls.cross_validate(wide(2**32 - 2), Y, folds=2)",
    "trirls.fit_kernel(wide(2**32 - 2), Y)",
    "trirls.fit_kernel(*tall(45_000), landmarks=None)",
    "trirls.fit(eye(60_000), np.arange(60_000) // 2)",
    "trirls.fit(eye(60_000), np.arange(60_000) // 2, family='multinomial')",
    "trirls.fit(eye(9999), tall(9999)[1], covariance='model')",
    "trirls.fit(eye(9999), tall(9999)[1], bias='firth')",
    "trirls.fit(eye(4095), tall(4095)[1], solver='newton')",
]


@linux_only
def test_what_is_within_the_limits_but_not_the_memory_raises():
    code = f"""
        import json, resource, runpy
        names = runpy.run_path({__file__!r})
        size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (size + (120 << 20),) * 2)
        ends = {{}}
        for call in {TOO_LARGE}:
            try:
                eval(call[:-1] + ", threads=1)", names)
            except (MemoryError, ValueError) as error:
                ends[call] = isinstance(error, MemoryError) or "free memory" in str(error)
        print(json.dumps(ends))
    """
    assert json.loads(run(code, OPENBLAS_NUM_THREADS="1")) == dict.fromkeys(TOO_LARGE, True)
