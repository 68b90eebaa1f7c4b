from contextlib import suppress

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import inf, nan

from bayes_ivsurv.data.reading import read_table
from bayes_ivsurv.data.study import prepare
from bayes_ivsurv.errors import DataError

CLEAN = "left,right,drug\n0,7.5,café\n6,Inf,None\n1200,,café\n"
EXPECTED = pd.DataFrame(
    {"left": [0, 6, 1200], "right": [7.5, inf, nan], "drug": ["café", "None", "café"]}
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("reading") / "table.csv"

    def read(content, **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", ",\n", "\n\n,,\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", " , ")),
        *(CLEAN.replace(",,", f",{mark},") for mark in ("NA", ".", " ")),
        *(title + CLEAN for title in ("Trial\n\n", "Trial,,\n", "Trial, 2024\n", "sep=,\n")),
        EUROPEAN,
        EUROPEAN.replace("1200", "1.200"),
        CLEAN.replace("1200", '"1,200"'),
    ],
)
def test_saved_forms_read_alike(read, content):
    pd.testing.assert_frame_equal(read(content).reset_index(drop=True), EXPECTED)


def test_a_code_page_is_never_guessed(read):
    with pytest.raises(DataError, match=r'line 2.*encoding="cp1252"'):
        read(CLEAN.encode("cp1252"))
    assert read(CLEAN.encode("cp1252"), encoding="cp1252").drug[2] == "café"


def test_a_thousand_or_a_decimal_is_never_guessed(read):
    with pytest.raises(DataError, match=r"'1,234' in column 'a', line 2.*decimal="):
        read("a;b\n1,234;1\n")
    assert read("a;b\n1,234;1\n", decimal=",").a[2] == 1.234
    assert read("a;b\n1,234;1\n", decimal=".").a[2] == 1234


def test_an_unnamed_column_does_not_cost_a_row(read):
    table = read(",t,g\n0,5,a\n1,6,b\n")
    assert list(table) == ["unnamed_1", "t", "g"]
    assert table.t.tolist() == [5, 6]


def test_truth_values(read):
    assert read("t,d\n1,TRUE\n2,false\n").d.tolist() == [True, False]


def test_messages_point_to_the_line(read):
    table = read("Trial\n\nt;age\n1;40,5\n\n2;old\n3;51,5\n")
    assert table.index.name == "line"
    with pytest.raises(DataError, match="'age' must hold numbers, but has 'old' in row 6"):
        prepare("Surv(t) ~ age", table)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (" \n", "empty"),
        ("a,b\n", "no rows"),
        ("1,2\n3,4\n", "Add a header"),
        ("a,b\n1,2\n3\n4,5\n", "Line 3 has 1 cells"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "Line 3 has 3 cells"),
        ("a,b\n1,2\n3,5,\n6,7\n", "Line 3 has 3 cells"),
        ("a,b\n1,2,x\n3,4,y\n", "Line 2 has 3 cells"),
        ("a,a\n1,2\n", "'a' twice"),
        ('a,b\n1,"x\n2,y\n', "Line 2 opens a quotation mark"),
        ("a;b\n1,5;2.5\n", "mixes decimal marks"),
        (b"PK\x03\x04", "workbook.*CSV"),
    ],
)
def test_refused_files(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_missing_file(tmp_path):
    with pytest.raises(DataError, match=r"absent\.csv does not exist"):
        read_table(tmp_path / "absent.csv")


@settings(derandomize=True, database=None, deadline=None, max_examples=200)
@given(st.text('ab10,,;\t\n\n". -e', max_size=30).map("a,b\n".__add__) | st.binary(max_size=20))
def test_any_file_gives_a_table_or_a_data_error(read, content):
    with suppress(DataError):
        table = read(content)
        assert len(table) > 0
        assert table.columns.is_unique
