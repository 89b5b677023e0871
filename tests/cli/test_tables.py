"""Tables as people save them give the clean file's model, or a message that names the cause."""

import csv
import datetime
import io
import unicodedata

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from test_cli import T2_CSV, run_in_folder, write  # noqa: F401

import trirls
from problems import T2, T2_RIDGE_1, Y
from trirls._cli.dataset import Reading
from trirls._cli.tables import delimited, training

HEADER = ["paid", "amount", "city"]
ROWS = [
    ["yes" if i * i % 7 < 2 else "no", f"{(i - 3) * 137.25:.2f}", ["Köln", "Lyon", "Oslo"][i % 3]]
    for i in range(24)
]


def text(separator=",", header=HEADER, rows=ROWS, amount=str, **dialect):
    out = io.StringIO()
    writer = csv.writer(out, delimiter=separator, lineterminator="\n", **dialect)
    writer.writerows([header, *([row[0], amount(row[1]), *row[2:]] for row in rows)])
    return out.getvalue()


def grouped(cell, thousands, decimal):
    return f"{float(cell):,.2f}".translate({ord(","): thousands, ord("."): decimal})


def features(contents, **reading):
    return training.read(contents.encode(), "csv", Reading(target="y", **reading), "binomial").X


def column(cells, separator=",", **reading):
    rows = [f'{at % 2}{separator}"{cell}"\n' for at, cell in enumerate(cells)]
    return features(f"y{separator}x\n" + "".join(rows), **reading)["x"].to_list()


def with_row_names(separator):
    rows = [[f'"r{at}"', f'"{paid}"', x, f'"{city}"'] for at, (paid, x, city) in enumerate(ROWS)]
    return "".join(separator.join(row) + "\n" for row in [[f'"{name}"' for name in HEADER], *rows])


CLEAN = text()
TOTAL = sum(float(row[1]) for row in ROWS)
SAVED = {
    "semicolons": text(";"),
    "tabs": text("\t"),
    "bars": text("|"),
    "spaces": text(" "),
    "decimal commas": text(";", amount=lambda cell: grouped(cell, "", ",")),
    "quoted decimal commas": text(amount=lambda cell: grouped(cell, "", ",")),
    "thousands commas": text(amount=lambda cell: grouped(cell, ",", ".")),
    "thousands points": text("\t", amount=lambda cell: grouped(cell, ".", ",")),
    "thousands spaces": text(";", amount=lambda cell: grouped(cell, "\u202f", ",")),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": text("\t").encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "blank rows": "\n" + CLEAN.replace("Oslo\n", "Oslo\n\n,,\n  \n"),
    "title": "Payments, by city\n\n" + CLEAN,
    "title that is the target": "paid;;\n;;\n" + text(";"),
    "export details": "Source,Ledger,\n# Made on 2024-01-01 10:30\n" + CLEAN,
    "details that name the target": "Target,paid\n\n" + CLEAN,
    "group names": "Outcome,Details,\n" + CLEAN,
    "two files joined": text(rows=ROWS[:9]) + "\ufeff" + text(rows=ROWS[9:]),
    "declared separator": "sep=;\n" + text(";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "padded cells": CLEAN.replace(",", " , "),
    "padded quotes": text(quoting=csv.QUOTE_ALL).replace(",", " , "),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "single quotes": text(quoting=csv.QUOTE_ALL, quotechar="'"),
    "padded single quotes": text(";", quoting=csv.QUOTE_ALL, quotechar="'").replace(";", "; "),
    "some single quotes": CLEAN.replace("Oslo", "'Oslo'"),
    **{f"write.table with {each!r}": with_row_names(each) for each in " \t,;"},
    "write.table with trailing spaces": with_row_names(" ").replace("\n", " \n"),
    "some trailing spaces": text(" ").replace("Oslo", "Oslo "),
    "write.table with no quotes": with_row_names(" ").replace('"', ""),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": CLEAN.replace("\n", ",\n").replace("city,", "city"),
    "unnamed index": "".join(f"{at or ''},{line}\n" for at, line in enumerate(CLEAN.splitlines())),
    "totals": CLEAN + f"Total,{TOTAL},\n",
    "header in capitals": text(header=["PAID ", "Amount", "City"]),
    "Yes and yes": CLEAN.replace("yes", "Yes", 1).replace("Lyon", "LYON.", 1),
    "separate accents": CLEAN.replace("ö", unicodedata.normalize("NFD", "ö"), 2),
}


@pytest.mark.parametrize("name", SAVED)
def test_a_saved_file_is_the_clean_one(run, name):
    write("clean.csv", CLEAN)
    write("saved.csv", SAVED[name])
    clean = run("fit clean.csv -o m --target paid --json").json
    saved = run("fit saved.csv -o n --target paid --json").json
    assert (saved["coef"], saved["classes"]) == (clean["coef"], ["no", "yes"])
    assert run("predict m saved.csv").columns == run("predict m clean.csv").columns


def test_mark_quotes_crlf_and_no_last_newline(run):
    write("d.csv", "\ufeff" + T2_CSV.replace("y,x,z", '"y","x","z"').strip().replace("\n", "\r\n"))
    got = run("fit d.csv -o m --target y --ridge 1 --json").json
    assert_allclose([*got["coef"], got["intercept"]], T2_RIDGE_1)


def test_a_late_fraction_is_kept():
    assert column([*range(2000), 0.5])[-2:] == [1999, 0.5]


@pytest.mark.parametrize("line", [2, 7, 21])
@pytest.mark.parametrize(
    "row", ["1,0", "1", "1,0,2,3", "1,0,2,", "1,,2", "1,0,", ",0,2", "1,NA,2", "1,inf,2", '1,0,"2']
)
def test_a_bad_row_is_named_by_its_line(run, line, row):
    lines = T2_CSV.splitlines()
    lines[line - 1] = row
    write("d.csv", "\n".join(lines))
    run("fit d.csv -o m").assert_fails(f"d.csv: line {line} ")
    assert run(f"fit d.csv -o m --skip {line} --json").json["n_rows"] == 19


def test_lines_count_titles_blanks_and_breaks_within_cells(run):
    write("d.csv", 'Title\n\ny,x,t\n1,0,"a\nb"\n\n0,1,c\n1,oops,c\n')
    run("fit d.csv -o m").assert_fails("line 8 has 'oops' in column 'x'", "--na oops")


CELLS = st.text('ab1 ,;"\n', max_size=4) | st.sampled_from(['a" ,b', '5" \nb'])


@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=5))
def test_cells_survive_quoting(rows):
    table = delimited.split(text(header=["y", "a", "b"], rows=rows), Reading(), ["y"])
    got = [list(row) for row in zip(*table.columns, strict=True)]
    assert got == [[cell.strip() or None for cell in row] for row in rows]


@pytest.mark.parametrize("value", ["1", "u"])
def test_a_row_that_holds_the_targets_name_is_not_the_header(value):
    rows = "".join(f"a,b,{label},{value}\n" for label in "ynyn")
    assert features(",,y,x\n" + rows).shape == (4, 1)


def test_tsv_may_leave_quotes_bare():
    assert features('y\tx\n1\t"Hi" there\n0\t5" nail\n')["x"].to_list() == ['"Hi" there', '5" nail']


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "1,5"], [1.234, 1.5]),
        (["1,234", "0,125"], [1.234, 0.125]),
        (["1,234", "1,234,567", "12,34,567"], [1234, 1234567, 1234567]),
        (["1.234", "2.125"], [1.234, 2.125]),
        (["1.234", "1.234,5"], [1234, 1234.5]),
        (["$1,200.50", "-$3", "($4.00)", "5"], [1200.5, -3, -4, 5]),
        (["12%", "2.5 %", "0"], [0.12, 0.025, 0]),
        (["\u22122", "3-", "\uff11\uff12", "1'000", "+1E3"], [-2, -3, 12, 1000, 1000]),
        (["(5%)", "5%-", "5\uff05"], [-0.05, -0.05, 0.05]),
        (["TRUE", "false"], [1, 0]),
    ],
)
def test_numbers(cells, numbers):
    assert column(cells) == numbers


@pytest.mark.parametrize(
    ("cell", "separator", "point", "comma"),
    [("1,234", ",", 1234, 1.234), ("1.234", ";", 1.234, 1234), ("1.234", "\t", 1.234, 1234)],
)
def test_an_ambiguous_number_is_not_guessed(cell, separator, point, comma):
    with pytest.raises(ValueError, match=f"line 3 has '{cell}' in column 'x'.*--decimal"):
        column(["987", cell], separator)
    assert column(["987", cell], separator, decimal="point") == [987, point]
    assert column(["987", cell], separator, decimal="comma") == [987, comma]


def test_another_column_settles_the_decimal_mark():
    assert features("y;x;z\n1;1.234;0,5\n0;2;1\n")["x"].to_list() == [1234, 2]
    assert features("y;x;z\n1;1.234;0.5\n0;2;1\n")["x"].to_list() == [1.234, 2]


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["1.5", "2.5", "3,5"], "line 4 has '3,5'.*decimal point"),
        (["5%", "6%", "7"], "line 4 has '7'.*one unit"),
        (["5\uff05", "7"], "line 3 has '7'.*one unit"),
        (["$1", "$1e999"], "line 3 has '.1e999'"),
        (["$5", "€6"], "line 3 has '€6'.*one unit"),
        (["1", "2", "10²"], "line 4 has '10²'"),
        (["1", "1e999"], "line 3 has '1e999'.*finite"),
        (["unknown"] * 30 + [*range(12)], "line 2 has 'unknown'"),
    ],
)
def test_a_column_that_disagrees_with_itself(cells, message):
    with pytest.raises(ValueError, match=message):
        column(cells)


def test_predict_remembers_the_decimal_mark(run):
    write("d.csv", "y;x\n1;0,5\n0;1,5\n")
    run("fit d.csv -o m")
    write("new.csv", "id;x\na;1,234\n")
    assert_allclose(run("predict m new.csv").numbers(), trirls.load("m").predict([[1.234]]))
    write("new.csv", 'id,x\na,"1,234"\n')
    run("predict m new.csv").assert_fails("--decimal")


def test_the_event_does_not_depend_on_the_commoner_spelling(run):
    write("d.csv", "y,x\nYes,1\nYes,1\nyes,1\nno,0\n")
    outcome = run("fit d.csv -o m --json")
    assert outcome.json["classes"] == ["no", "yes"]
    assert "'Yes' as 'yes'" in outcome.err
    assert run("fit d.csv -o m --exact-text --json").json["classes"] == ["Yes", "no", "yes"]


@pytest.mark.parametrize("labels", [("007", "010"), ("FALSE", "TRUE"), ("-1", "1"), ("2", "10")])
def test_labels_come_back_as_written(run, labels):
    write("d.csv", "y,x\n{},0\n{},1\n".format(*labels))
    run("fit d.csv -o m")
    outcome = run("predict m d.csv")
    assert outcome.columns["label"] == list(labels)
    assert outcome.numbers()[1] > 0.5


def test_a_stray_label_is_pointed_out(run):
    write("d.csv", CLEAN + "yse,1,Oslo\n")
    assert "'yse', in 1 of the rows, from line 26" in run("fit d.csv -o m --target paid").err


def test_columns_that_are_no_features_are_pointed_out(run):
    rows = [f"{i % 2},{i % 3},u{i},2024-01-0{i % 3 + 1},,{i},{i % 12} kg\n" for i in range(40)]
    write("d.csv", "y,x,user,day,none,row_id,load\n" + "".join(rows))
    outcome = run("fit d.csv -o m")
    assert trirls.load("m").source_columns == ("x", "row_id", "load")
    for name in ("user", "day", "none", "row_id", "load"):
        assert f"column '{name}'" in outcome.err
    run("fit d.csv -o m --categorical user x --ignore row_id,load")
    assert {name: len(each) for name, each in trirls.load("m").levels.items()} == {
        "x": 3,
        "user": 40,
    }
    run("fit d.csv -o m --target user").assert_fails("identifiers")


GAPPY = "y,x,t,w\n1,1,a,3\n0,,b,1\n1,5,NA,1\n,9,b,1\n0,-,b,1\n"


def test_missing_values_are_dropped_or_filled():
    assert features(GAPPY, missing="drop", ignore=["t"])["x"].to_list() == [1, 5]

    def filled(**reading):
        reading = Reading(target="y", missing="mean", **reading)
        data = training.read(GAPPY.encode(), "csv", reading, "binomial")
        fillers = data.recipe["fillers"]
        return data.X.with_columns(pl.col(name).fill_null(fillers[name]) for name in fillers)

    assert filled().drop("w").rows() == [(1, "a"), (3, "b"), (5, "b"), (3, "b")]
    assert filled(weights="w").row(2) == (5, "a")
    assert filled(weights="w").row(1) == (2, "b")
    assert filled(na=["5.0"]).row(2) == (1, "NA", 1)


def test_predict_gives_a_row_for_each_row(run):
    write("d.csv", GAPPY)
    run("fit d.csv -o m --missing mean --ignore w")
    expected = trirls.load("m").predict(pl.DataFrame({"x": [3, 100, 3, 1, 3], "t": list("abbab")}))
    write("new.csv", "t,x\na,\n,100\n,\na,1\n,\n")
    assert_allclose(run("predict m new.csv").numbers(), expected)
    dropped = run("predict m new.csv --missing drop").numbers()
    assert_allclose(dropped, [np.nan, np.nan, np.nan, expected[3], np.nan])
    run("predict m new.csv --missing error").assert_fails("line 2")
    write("new.csv", "t,x\na,\n")
    assert run("predict m new.csv --missing drop").out == "label,probability\n,\n"


def test_one_column_has_blank_lines_for_missing_values(run):
    run("fit t2.csv -o m --ignore z --missing drop")
    write("new.csv", "x\n0,5\n\n1,5\n")
    expected = trirls.load("m").predict([[0.5], [1.5]])
    assert_allclose(run("predict m new.csv").numbers(), [expected[0], np.nan, expected[1]])


def test_predict_takes_each_columns_kind_from_the_model(run):
    write("d.csv", "y,x,t\n1,0,01\n0,1,A\n1,1,B\n0,0,A\n1,2,2\n")
    run("fit d.csv -o m")
    write("new.csv", "t,x\n01,1\n2.0,1\n3,1\n")
    outcome = run("predict m new.csv")
    with pytest.warns(trirls.UnseenLevelWarning):
        expected = trirls.load("m").predict(pl.DataFrame({"t": ["01", "2", "3"], "x": [1, 1, 1]}))
    assert_allclose(outcome.numbers(), expected)
    assert "did not see: '3'" in outcome.err
    assert "line 4" in outcome.err
    write("new.csv", "t,x\nA,many\n")
    run("predict m new.csv").assert_fails("line 2 has 'many'")


def test_models_from_python(run):
    trirls.fit(T2, Y).save("unnamed")
    run("predict unnamed t2.csv").assert_fails("2 features", "--ignore")
    expected = trirls.load("unnamed").predict(T2)
    assert_allclose(run("predict unnamed t2.csv --ignore y").numbers(), expected)
    frame = pl.DataFrame({"country": ["NA", "DE"]})
    trirls.fit(frame, [1, 0]).save("named")
    frame.write_csv("new.csv")
    assert run("predict named new.csv").columns["label"] == ["1", "0"]


def test_no_header(run):
    write("d.csv", T2_CSV.partition("\n")[2])
    run("fit d.csv -o m --target 1").assert_fails("--no-header")
    got = run("fit d.csv -o m --target 1 --no-header --ridge 1 --json").json
    assert_allclose(got["coef"], T2_RIDGE_1[:2])
    write("new.csv", "1,2\n")
    assert_allclose(run("predict m new.csv").numbers(), trirls.load("m").predict([[1, 2]]))


HEADLESS = {
    "mixed": [[20 + at * 7 % 40, ["clerk", "cook"][at % 2], "ny"[at % 3 > 0]] for at in range(30)],
    "words": [["ab"[at % 2], "cde"[at % 3], "ny"[at % 5 > 1]] for at in range(30)],
    "rare first": [[3, "pilot", 1], *([at % 7, "ab"[at % 2], at % 3 // 2] for at in range(29))],
    "gap first": [["?", "a", "n"], *([at % 7, "ab"[at % 2], "ny"[at % 3 > 0]] for at in range(29))],
    "names": [[at % 7, f"person {at}", at % 2] for at in range(30)],
}


@pytest.mark.parametrize("name", HEADLESS)
@pytest.mark.parametrize(
    "title", ["", "|second batch\n", "# a, b\n\nBatch of 2024\n", "Batch 2,,\n"]
)
def test_a_first_row_of_data_is_never_lost(run, name, title):
    rows = HEADLESS[name]
    write("d", title + "".join(",".join(map(str, row)) + "\n" for row in rows))
    for target in ([], ["--target", 3], ["--target", rows[0][2]], ["--target", rows[2][2]]):
        run("fit d -o m --missing mean", *target).assert_fails("--no-header")
    assert run("fit d -o m --missing mean --no-header --target 3 --json").json["n_rows"] == 30
    assert len(run("predict m d").numbers()) == 30


def test_a_short_first_row_is_no_title(run):
    write("d", "1,a\n" + "1,a,no\n2,b,yes\n" * 3)
    run("fit d -o m --no-header --target 3").assert_fails("--skip 1")


@pytest.mark.parametrize("header", ["0,1,kind", "2019,2020,kind", "5,3,kind"])
def test_numbers_can_be_names(run, header):
    write("d", f"{header}\n" + "1,4,a\n6,0,b\n" * 5)
    outcome = run("fit d -o m --target kind --json")
    assert (outcome.json["feature_names"], outcome.err) == (header.split(",")[:2], "")


def test_a_header_that_looks_like_data_can_be_declared(run):
    write("d", "5,3,1\n" + "1,4,0\n6,0,1\n" * 5)
    assert run("fit d -o m --target 1 --header --json").json["feature_names"] == ["5", "3"]
    assert len(run("predict m d").numbers()) == 10


@pytest.mark.parametrize(
    ("contents", "cells"),
    [
        ("y,x\n1,'a,b'\n0,'it''s'\n1,'O'Neill'\n", ["a,b", "it's", "O'Neill"]),
        ("y x\n1 'a b'\n0 'it\\'s \"so\"'\n", ["a b", 'it\'s "so"']),
        ("y,x\n1,'90s\n0,the Jones'\n", ["'90s", "the Jones'"]),
        ("y,x,t\n1,'90s,Jones'\n0,'80s,a\n", ["'90s", "'80s"]),
        ("y,x\n1,\"a,'b',c\"\n0,'d'\n", ["a,'b',c", "d"]),
        ('"y" "x"\n"1" 1 "5\\" nail"\n"2" 0 "a b"\n"3" 0 "c"\n', ['5" nail', "a b", "c"]),
    ],
)
def test_other_quotes(contents, cells):
    assert features(contents)["x"].to_list() == cells


def test_a_model_that_kept_its_single_quotes_still_matches(run):
    frame = pl.DataFrame({"'t'": ["'a'", "'b'"]})
    trirls.fit(frame, [0, 1]).save("m")
    frame.write_csv("d")
    assert_allclose(run("predict m d").numbers(), trirls.load("m").predict(frame))


def test_row_names_beside_an_empty_last_column():
    assert features('"y" "x" "t"\n"1" 0 5 \n"2" 1 7 \n')["x"].to_list() == [5, 7]
    assert features('"t","y","x"\n"1","0","5",\n"2","1","7",\n')["x"].to_list() == [5, 7]


def test_bare_row_names_beside_an_empty_last_column_are_pointed_out(capsys):
    rows = "1,0,5,\n2,1,7,\n"
    assert features("id,y,x\n" + rows)["x"].to_list() == [5, 7]
    assert "R's row names" in capsys.readouterr().err
    assert features(",y,x,t\n" + rows)["x"].to_list() == [5, 7]
    assert "R's row names" not in capsys.readouterr().err


def test_serial_dates_are_pointed_out(capsys):
    assert features("y,start_date,pay\n1,45292,45292\n0,45324,45324\n").width == 2
    [said] = capsys.readouterr().err.splitlines()
    assert "'start_date' may hold dates" in said


def test_a_long_run_of_one_character_takes_no_time():
    assert features(f"y,{'1' * 10**6}x\n1,2\n0,3\n").rows() == [(2,), (3,)]
    assert features(f"y x\n1{' ' * 10**6}a'\n0 b\n").rows() == [("a'",), ("b",)]


def test_row_names_must_differ(run):
    write("d", "y,x\n" + "1,0,5\n0,1,5\n" * 3)
    run("fit d -o m").assert_fails("line 2 has 3 cells")


@pytest.mark.parametrize(
    ("contents", "flags", "values"),
    [
        ('x\n1\n3\n""\n', "", [1, 3, None]),
        ("x\n\n1\n\n\n", "", [None, 1, None, None]),
        ("x,t\n,\n1,a\n,\n", "", [None, 1, None]),
        ("x\n1\noops\n3\n", "--skip 3", [1, 3]),
        ("x\n1\n3\n\n", "--missing error", [1, 3]),
        ('"x"\n"1" 0.5\n"2" 3\n', "", [0.5, 3]),
        ("t,x\na,1\nb,3\nTotal Wine,\n", "", [1, 3, None]),
        ("t,u,x\na,1,1\nb,2,2\n,3,3\n", "", [1, 2, 3]),
        ("t,x\na,1\nb,3\nTotal,4\n", "", [1, 3]),
    ],
)
def test_predict_drops_no_row(run, contents, flags, values):
    run("fit t2.csv -o m --ignore z --missing drop")
    write("new", contents)
    model = trirls.load("m")
    expected = [np.nan if value is None else model.predict([[value]])[0] for value in values]
    assert_allclose(run(f"predict m new {flags}").numbers(), expected)


def test_no_empty_row_goes_unmentioned(run):
    run("fit t2.csv -o m --ignore z")
    write("new", 'x\n1\n""\n')
    run("predict m new").assert_fails("line 3")
    write("new", "x,t\n1,a\n,\n")
    assert "1 empty row, from line 3" in run("predict m new").err
    write("d", "1,0,1\n0,1,2\n")
    run("fit d -o m --no-header --target 1 --missing drop")
    write("new", ",\n0,1\n")
    assert np.isnan(run("predict m new").numbers()).tolist() == [True, False]


def test_predict_splits_no_row(run):
    ids = ["a\r=1+1", "b\nc", "d\r\ne", 'f",g', "h\u2028i"]
    run("fit t2.csv -o m --ignore z")
    pl.DataFrame({"i\rd": ids, "x": range(5)}).write_parquet("new")
    run("predict m new -o out --id", "i d")
    with open("out", newline="", encoding="utf-8") as file:
        assert [row[0] for row in csv.reader(file)] == ["i d", *ids]


def test_parquet(run):
    frame = pl.DataFrame({"y": Y == 1, "x": T2[:, 0] == 1, "z": T2[:, 1].astype(np.int8)})
    frame.with_columns(day=datetime.date(2024, 1, 1), tags=[1, 2]).write_parquet("d")
    assert_allclose(run("fit d -o m --ridge 1 --json").json["coef"], T2_RIDGE_1[:2])
    assert run("predict m d").out == run("predict m t2.csv").out
    frame.with_columns(z=np.where(np.arange(20) == 3, np.nan, 1)).write_parquet("d")
    run("fit d -o m").assert_fails("row 4", "--missing")


def test_another_encoding(run):
    write("d.csv", "y,x\nда,1\nнет,0\n".encode("cp1251"))  # noqa: RUF001
    assert "--encoding" in run("fit d.csv -o m").err
    assert run("fit d.csv -o m --encoding cp1251 --json").json["classes"] == ["да", "нет"]


@pytest.mark.parametrize(
    ("contents", "word"),
    [
        ("", "empty"),
        ("\n\n", "no rows"),
        ("y,x\n", "no rows"),
        ("y\n1\n0\n", "no column is left"),
        ("y,x,x\n1,2,3\n0,1,2\n", "2 columns are named 'x'"),
        ("y,x\n1,\n,2\n", "line 2"),
        ("y,^x$\n1,a\n0,b\n", "rename"),
        (b"PK\x03\x04", "workbook"),
        (b"PAR1\0\0\0\0", "Parquet"),
        (b"\x1f\x8b\x08", "gzip"),
        (bytes(range(256)) * 4, "not text"),
        ("y,x\n1,éé\n0,".encode() + b"\xe9\n", "line 3"),
    ],
)
def test_unusable_files(run, contents, word):
    write("d", contents)
    run("fit d -o m").assert_fails(word)


@pytest.mark.parametrize(
    ("levels", "rows", "is_kept"),
    [(9, 9, True), (10, 10, False), (20, 21, True), (21, 41, False), (21, 42, True)],
)
def test_where_identifiers_begin(levels, rows, is_kept):
    body = "".join(f"{at % 2},{at % 3},u{at % levels}\n" for at in range(rows))
    assert ("t" in features("y,x,t\n" + body).columns) == is_kept
