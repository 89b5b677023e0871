"""Parquet, workbooks and ARFF give the model that the library fits to the same frame."""

import datetime
import gzip
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from test_cli import run_in_folder, write  # noqa: F401

import processes
import trirls

AT = np.arange(24)
FRAME = pd.DataFrame(
    {
        "dose": AT * 5 % 7 * 1.125,
        "size": pd.Categorical.from_codes(AT % 3, ["small", "mid range", "large"]),
        "y": np.where(AT * AT % 7 < 2, "yes", "no"),
    }
)
PLAIN = FRAME.astype({"size": str})
GRID = [list(FRAME), *FRAME.to_numpy().tolist()]


def assert_fits_as(run, line, frame, predict="", **keywords):
    X = frame.drop(columns="y")
    expected, outcome = (
        trirls.fit(X, np.asarray(frame["y"]), **keywords),
        run(f"{line} -o m --json"),
    )
    assert tuple(outcome.json["feature_names"]) == expected.feature_names
    assert_allclose(outcome.json["coef"], expected.coef, atol=1e-10)
    assert_allclose(run(f"predict m d {predict}").numbers(), expected.predict(X))
    return outcome


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(AT * AT),
        pd.Index(AT % 2, name="batch"),
        pd.Index(AT * AT, name="dose"),
        pd.MultiIndex.from_arrays([AT % 2, np.where(AT % 5, "a", "b")], names=[None, "site"]),
    ],
)
def test_a_saved_index_is_no_feature(run, index):
    FRAME.set_axis(index).to_parquet("d")
    assert_fits_as(run, "fit d", FRAME)


def test_an_index_can_be_named_and_outlives_its_record(run):
    FRAME.set_axis(pd.Index(AT * AT, name="key")).to_parquet("d")
    assert "'key', which is the index" in run("fit d -o m").err
    assert run("predict m d --id key").columns["key"] == list(map(str, AT * AT))
    PLAIN.set_axis(AT * AT).to_parquet("d")
    pl.read_parquet("d").write_parquet("d2")
    assert_fits_as(run, "fit d2", PLAIN)
    trirls.fit(FRAME[["dose"]].to_numpy(), FRAME["y"]).save("unnamed")
    assert len(run("predict unnamed d --ignore size y").numbers()) == 24


@pytest.mark.parametrize(
    "levels", [[9, 10, 80331], [0.5, 2.0, 10.0], ["30", "4", "100"], ["no", "NA", "No"]]
)
def test_categories_stay_categories(run, levels):
    frame = FRAME.assign(size=pd.Categorical.from_codes(AT[::-1] % 3, levels))
    frame.to_parquet("d", row_group_size=2)
    assert_fits_as(run, "fit d", frame)


def test_polars_categories(run):
    frame = pl.DataFrame({name: PLAIN[name].tolist() for name in PLAIN})
    frame.cast({"size": pl.Enum(["none", *FRAME["size"].cat.categories])}).write_parquet("d")
    assert_fits_as(run, "fit d", FRAME)
    frame.cast({"size": pl.Categorical}).write_parquet("d")
    assert_fits_as(run, "fit d", PLAIN)


def test_a_lost_order_is_pointed_out(run, monkeypatch):
    codes = pd.Categorical.from_codes(AT % 3, [10, 9, 8], ordered=True)
    FRAME.assign(size=codes).to_parquet("d")
    by_value = FRAME.assign(size=codes.reorder_categories([8, 9, 10]))
    assert "'size', so they go by value" in assert_fits_as(run, "fit d", by_value).err
    FRAME.to_parquet("d")
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "sorted order" in assert_fits_as(run, "fit d", PLAIN).err


def save_book(hidden=(), merge=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
        if merge:
            sheet.merge_cells(merge)
    book.save("d")


BOOKS = {
    "plain": {"data": GRID},
    "title": {"data": [["Trial of 2024"], [], *GRID]},
    "away from the corner": {"data": [[], *([None, None, *row] for row in GRID)]},
    "numbers as text": {"data": [list(map(str, row)) for row in GRID]},
    "a gap and totals": {"data": [*GRID[:5], [], *GRID[5:], [FRAME["dose"].sum(), "Total"]]},
    "header again": {"data": [*GRID[:5], GRID[0], *GRID[5:]]},
    "notes first": {"empty": [], "notes": [["y"], ["dose"]], "data": GRID},
    "hidden first": {"old": GRID[:9], "data": GRID, "hidden": ["old"]},
}


@pytest.mark.parametrize("name", BOOKS)
def test_workbooks(run, name):
    save_book(**BOOKS[name])
    assert_fits_as(run, "fit d", PLAIN)


def record(kind, body=b""):
    """Of a binary workbook. Its kind and its length are written seven bits to a byte."""
    sizes = (
        [size] if size < 128 else [size % 128 + 128, size // 128] for size in (kind, len(body))
    )
    return bytes(byte for size in sizes for byte in size) + body


def wide_text(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def binary_workbook():
    """No library writes .xlsb, so these are the fewest records that make one."""
    sheet = record(129) + record(148, struct.pack("<4I", 0, len(GRID) - 1, 0, 2)) + record(145)
    for at, row in enumerate(GRID):
        sheet += record(0, struct.pack("<I13x", at))
        for column, cell in enumerate(row):
            kind, value = (
                (6, wide_text(cell)) if type(cell) is str else (5, struct.pack("<d", cell))
            )
            sheet += record(kind, struct.pack("<I4x", column) + value)
    entry = record(156, struct.pack("<2I", 0, 1) + wide_text("r1") + wide_text("trial"))
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"
    link = f'<Relationship Id="r1" Type="{kind}" Target="worksheets/sheet1.bin"/>'
    return {
        "xl/workbook.bin": record(131) + record(143) + entry + record(144) + record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{link}</Relationships>",
        "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
    }


def open_document():
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string" office:string-value="{value}"/>'
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in GRID)
    return {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest:manifest/>",
        "content.xml": f'<table:table table:name="trial">{rows}</table:table>',
    }


def save_archive(parts):
    with zipfile.ZipFile("d", "w") as archive:
        for name, contents in parts.items():
            archive.writestr(name, contents)


@pytest.mark.parametrize("parts", [binary_workbook, open_document])
def test_other_kinds_of_workbook(run, parts):
    save_archive(parts())
    assert_fits_as(run, "fit d --sheet trial", PLAIN)


def test_a_binary_sheet_that_is_cut_short(run):
    parts, sheet = binary_workbook(), "xl/worksheets/sheet1.bin"
    save_archive(parts | {sheet: parts[sheet][:-50]})
    run("fit d -o m").assert_fails("damaged")


def test_a_sheet_is_chosen_by_name_or_number(run):
    save_book(Train=GRID[:13], Test=GRID[:1] + GRID[13:])
    assert "--sheet names another: 'Test'" in assert_fits_as(run, "fit d", PLAIN[:12]).err
    assert_fits_as(run, "fit d --sheet test", PLAIN[12:], "--sheet 2")
    run("fit d -o m --sheet 3").assert_fails("no sheet '3'", "'Train', 'Test'")
    run("fit t2.csv -o m --sheet 1").assert_fails("--sheet", status=2)


def test_a_sheet_with_no_header(run):
    save_book(data=[[None, "Trial of 2024"], *([None, *row] for row in GRID[1:])])
    run("fit d -o m --target 3").assert_fails("--no-header")
    frame = PLAIN.rename(columns={"dose": "1", "size": "2"})
    assert_fits_as(run, "fit d --no-header --target 3", frame)


def test_cells_of_a_workbook_keep_their_meaning(run):
    day = datetime.date(2024, 1, 1)
    rows = [["y", 2024, "text", "day", "id"], [True, 1.125, "0,5", day, 7]]
    save_book(
        data=[*rows, [False, "NA", "1,5", day, 8], [False, 2.125, "2", day, 9]], merge="F1:G1"
    )
    run("fit d -o m").assert_fails("row 3 has 'NA' in column '2024'")
    got = run("fit d -o m --skip 3 --ignore id --json").json
    expected = trirls.fit([[1.125, 0.5], [2.125, 2]], [1, 0])
    assert (got["feature_names"], got["classes"]) == (["2024", "text"], ["FALSE", "TRUE"])
    assert_allclose(got["coef"], expected.coef)
    assert_allclose(run("fit d -o m --missing drop --ignore id --json").json["coef"], expected.coef)
    assert run("predict m d --id id").columns["id"] == ["7", "8", "9"]


def test_a_merged_cell_belongs_to_each_of_its_rows(run):
    frame = PLAIN.sort_values("size")
    save_book(data=[list(frame), *frame.to_numpy().tolist()], merge="B2:B9")
    assert_fits_as(run, "fit d", frame)


def test_bad_workbooks(run, monkeypatch):
    save_book(data=[["y", "x"], [1, "#DIV/0!"], [0, 2]])
    run("fit d -o m").assert_fails("row 2", "'x'")
    write("cut", Path("d").read_bytes()[:-200])
    run("fit cut -o m").assert_fails("damaged")
    with zipfile.ZipFile("bad", "w") as archive:
        archive.writestr("xl/workbook.xml", "<")
    run("fit bad -o m").assert_fails("damaged")
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    run("fit d -o m").assert_fails('".[tables]"')


HEADER = """\
% Made up.
@relation 'a trial'

@attribute dose numeric
@attribute 'size' {small, 'mid range', unused, large}
@attribute y {no,yes}
@data
"""
DENSE = HEADER + "".join(f"{dose},'{size}',{y}\n" for dose, size, y in GRID[1:])
SPARSE = HEADER + "".join(
    "{"
    + ", ".join(f"{at} {cell!r}" for at, cell in enumerate(row) if cell not in (0, "small", "no"))
    + "}\n"
    for row in GRID[1:]
)
ARFFS = {
    "dense": DENSE,
    "sparse": SPARSE,
    "capitals": DENSE.replace("@attribute", "@ATTRIBUTE").replace("numeric", "\tREAL [0, 9]"),
    "double quotes": DENSE.replace("'", '"'),
    "comments": SPARSE.replace("\n", " % it's 5%\n%\n"),
    "a long comment": "% words\n" * 10_000 + DENSE,
    "padded": DENSE.replace(",", " , "),
    "tabs": DENSE.replace(",'", "\t'").replace("',n", "'\tn").replace("',y", "'\ty"),
    "levels on two lines": DENSE.replace("unused,", "\nunused,"),
    "Windows": DENSE.replace("\n", "\r\n").encode("utf-16"),
    "packed": gzip.compress(DENSE.encode("utf-8-sig")),
}


@pytest.mark.parametrize("name", ARFFS)
def test_arff(run, name):
    write("d", ARFFS[name])
    assert_fits_as(run, "fit d", FRAME)


def test_a_quoted_comma_separates_no_arff_values(run):
    write("d", "@attribute t {'a,b' c}\n@attribute y {0 1}\n@data\n'a,b'\t1\nc\t0\n")
    assert run("fit d -o m --json").json["n_rows"] == 2
    assert trirls.load("m").levels == {"t": ("a,b", "c")}


@processes.linux_only
def test_sparse_arff_that_would_not_fit_dense_is_refused(run):
    header = "".join(f"@attribute a{at} numeric\n" for at in range(20_000))
    write("d", header + "@data\n" + "{0 1}\n" * 50_000)
    code = f"""
        import resource, sys
        from trirls._cli import main
        resource.setrlimit(resource.RLIMIT_AS, (8 << 30,) * 2)
        sys.stderr = sys.stdout
        main(["fit", {str(Path("d").resolve())!r}, "-o", {str(Path("m").resolve())!r}])
    """
    assert "Save it as LIBSVM" in processes.run(code, POLARS_MAX_THREADS="1")


def test_arff_names_levels_and_gaps(run):
    write(
        "d",
        r"""@relation r
        @attribute 'it\'s, 5%' {3, 1, 2}
        @attribute "a b" {NA, '?', 'x,y', O'Neill}
        @attribute year date yyyy
        @attribute won {1, 0, draw}
        @data
        1,NA,2001,1
        3,'?',2002,0
        ?,NA,2003,1
        2,'x,y',2004,draw
        {1 O'Neill, 2 2005}
        {1 ?, 2 2006}""",
    )
    run("fit d -o m").assert_fails("line 9")
    got = run("fit d -o m --missing drop --json").json
    assert (got["n_rows"], got["classes"]) == (4, ["0", "1", "draw"])
    assert trirls.load("m").levels == {
        "it's, 5%": ("3", "1", "2"),
        "a b": ("NA", "?", "x,y", "O'Neill"),
    }
    assert [bool(label) for label in run("predict m d").columns["label"]] == [1, 1, 0, 1, 1, 0]


@pytest.mark.parametrize("text", [DENSE, SPARSE])
def test_arff_weights(run, text):
    write("d", text.rstrip() + ", {2.5}")
    assert_fits_as(run, "fit d", FRAME, weights=[1] * 23 + [2.5])
    assert_fits_as(run, "fit d --ignore {weight}", FRAME)


@pytest.mark.parametrize(
    ("row", "word"),
    [
        ("1,small", "2 values"),
        ("1,small,no,3", "4 values"),
        ("1,huge,no", "declared levels"),
        ("lots,small,no", "numeric"),
        ("inf,small,no", "finite"),
        ("1,'small,no", "quote"),
        ("{3 1}", "the last is 2"),
        ("{0 1, 0 2}", "twice"),
        ("{0 1", "sparse"),
        ("{0}", "sparse"),
        pytest.param(f"{{{'1' * 5000} 1}}", "sparse", id="a long index"),
    ],
)
def test_a_bad_arff_row_is_named(run, row, word):
    write("d", f"{DENSE}{row}\n")
    run("fit d -o m").assert_fails("line 32", word)
    assert run("fit d -o m --skip 32 --json").json["n_rows"] == 24


@pytest.mark.parametrize(
    ("text", "word"),
    [
        (DENSE.replace("numeric", "relational"), "line 4"),
        (DENSE.replace("@data\n", ""), "line 7"),
        (DENSE.replace("large}", "large"), "line 5"),
        (HEADER.replace("@data", ""), "@data"),
        (DENSE.replace("@data\n", "@data "), "line 7 has more than @data"),
        (HEADER, "no rows"),
    ],
)
def test_a_bad_arff_header(run, text, word):
    write("d", text)
    run("fit d -o m").assert_fails(word)
