"""Reading LIBSVM files."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

import trirls
from shared_data import find

AWKWARD = b"+1 1:0.5 3:2e0 # note\r\n-1\r\n\r\n1 qid:7 2:-1"


def read(text, **options):
    X, y = trirls.read_libsvm(io.BytesIO(text), **options)
    return X.toarray().tolist(), (y.toarray() if sp.issparse(y) else y).tolist()


@pytest.mark.parametrize(
    "save",
    [
        bytes,
        gzip.compress,
        bz2.compress,
        lzma.compress,
        lambda text: gzip.compress(text[:9]) + gzip.compress(text[9:]),
        lambda text: text.replace(b"\r\n", b"\r"),
        lambda text: text.replace(b" ", b" \t"),
        lambda text: text.decode().encode("utf-8-sig"),
        lambda text: text.decode().encode("utf-16"),
        lambda text: b"# a: b\n" + text.replace(b"1:0.5 3:2e0", b"3:2. 1:.5"),
    ],
)
def test_however_it_is_saved(save, tmp_path):
    (tmp_path / "data").write_bytes(save(AWKWARD))
    X, y = trirls.read_libsvm(tmp_path / "data")
    assert X.has_canonical_format
    assert X.toarray().tolist() == [[0.5, 0, 2], [0, 0, 0], [0, -1, 0]]
    assert y.tolist() == [1, -1, 1]


def test_the_base_and_the_width():
    assert read(b"1 2:1", n_features=3)[0] == [[0, 1, 0]]
    assert read(b"1 2:1", zero_based=True)[0] == [[0, 0, 1]]
    assert read(b"1 2:1\n0 0:3")[0] == [[0, 0, 1], [3, 0, 0]]
    assert read(b"") == ([], [])
    X, _ = trirls.read_libsvm(io.BytesIO(b"1 4000000000:2"))
    assert (X.shape, X.indices.tolist()) == ((1, 4_000_000_000), [3_999_999_999])


def test_many_labels():
    text = b"2,0,2 1:1\n 2:1\n1"
    assert read(text, multilabel=True) == (
        [[1, 0], [0, 1], [0, 0]],
        [[1, 0, 1], [0, 0, 0], [0, 1, 0]],
    )
    with pytest.raises(ValueError, match=r"line 1 .* multilabel"):
        read(text)


@pytest.mark.parametrize(
    ("line", "options"),
    [
        *[
            (b"1 " + entry, {})
            for entry in b"2:abc 2:nan -2:1 99999999999999999999:1 2:1e999 2: :1 2 2:1,5".split()
        ],
        (b"1 2:1 2:1", {}),
        (b"one 1:1", {}),
        (b"nan 1:1", {}),
        (b"1 0:1", {"zero_based": False}),
        (b"1 4:1", {"n_features": 3}),
        (b"1 0:1 3:1", {"n_features": 3}),
        (b"1,-1 1:1", {"multilabel": True}),
    ],
)
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_errors_name_the_line(line, options, ending):
    with pytest.raises(ValueError, match=r"^line 2 has"):
        read(ending.join([b"1 1:1", line, b"1 1:1"]), **options)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_packed_file_that_is_cut_short(pack):
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(pack(AWKWARD)[:-9])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_every_stream_is_read_or_refused(pack, monkeypatch):
    monkeypatch.setattr(trirls._inputs.packed, "_CHUNK_BYTES", 50)
    monkeypatch.setattr(trirls._inputs.packed, "_PACKED_CHUNK_BYTES", 37)
    text = b"".join(b"%d 1:%d\n" % (at % 2, at) for at in range(40))
    stream, whole = pack(text), read(text * 3)
    assert read(stream + pack(b"") + stream + bytes(40) + stream + bytes(4)) == whole
    refused = 0
    for at in range(len(stream)):
        damaged = bytearray(stream)
        damaged[at] ^= 0xFF
        # A few bytes, such as gzip's time, do not bear on the contents.
        try:
            assert read(stream + damaged + stream) == whole
        except ValueError:
            refused += 1
        with pytest.raises(ValueError, match="damaged or cut short"):
            read(stream + (stream[:at] or b"rubbish"))
    assert refused > len(stream) - 10


@pytest.mark.parametrize("above", [b"", b"\xef\xbb\xbf", b"# 1 2\r\n\n", b"\r\r"])
@pytest.mark.parametrize("ending", [b"\n", b"\r\n", b"\r"])
def test_a_line_of_counts(above, ending):
    text = above + ending.join([b"3 4 3", b"0,1 1:2", b" 2:1", b"1", b""])
    X = [[0, 2, 0, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    assert read(text, multilabel=True) == (X, [[1, 1, 0], [0, 0, 0], [0, 1, 0]])
    with pytest.raises(ValueError, match=f"^line {len(text.splitlines()) + 1} has"):
        read(text + b"1 oops", multilabel=True)


def test_counts_settle_the_base_and_are_checked():
    assert read(b"1 3\n5 1:2") == ([[0, 2, 0]], [5])
    assert read(b"1 3\n5 3:2")[0] == [[0, 0, 2]]
    assert read(b"1 3\n5 1:2", zero_based=False, n_features=2)[0] == [[2, 0]]
    with pytest.raises(ValueError, match=r"^line 3 has"):
        read(b"2 3\n1 0:1\n1 3:1")
    with pytest.raises(ValueError, match="line 1 counts 2 rows, but the file has 1"):
        read(b"2 3 1\n1 0:1")


def test_unpacking_has_a_limit(monkeypatch):
    monkeypatch.setattr(trirls._inputs.packed, "_MOST_UNPACKED_BYTES", 1000)
    with pytest.raises(ValueError, match="more than the limit"):
        read(gzip.compress(b"1 1:1\n" * 1000))


def test_a_file_of_many_pieces():
    rng, file = np.random.default_rng(0), io.BytesIO()
    X = sp.csr_matrix(rng.normal(size=(20_000, 30)) * (rng.random((20_000, 30)) < 0.3))
    dump_svmlight_file(X, rng.normal(size=20_000), file, query_id=np.arange(20_000), comment="a:b")
    theirs, labels = load_svmlight_file(io.BytesIO(text := file.getvalue()))
    ours, y = trirls.read_libsvm(io.BytesIO(text), threads=2)
    assert len(text) > 3 * 2**20
    assert (ours != theirs).nnz == 0
    assert_array_equal(y, labels)
    with pytest.raises(ValueError, match=f"line {len(text.splitlines()) + 1} has"):
        read(text + b"1 oops")


@pytest.mark.parametrize(
    "name",
    [
        "heart_scale",
        "agaricus_one_based.txt",
        "agaricus_zero_based.txt",
        "trec_news_2018.train",
        "svmlight_classification.txt",
        "svmlight_multilabel.txt",
        "yeast_train.svm",
    ],
)
def test_real_files_match_scikit_learn(name):
    path, multilabel = find(f"data/files/{name}"), name.startswith(("yeast", "svmlight_multi"))
    X, y = trirls.read_libsvm(path, multilabel=multilabel)
    theirs, labels = load_svmlight_file(path, multilabel=multilabel)
    assert_array_equal(X.toarray(), theirs.toarray())
    assert list(labels) == (
        [tuple(np.flatnonzero(r)) for r in y.toarray()] if multilabel else list(y)
    )
