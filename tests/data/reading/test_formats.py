import sys
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
import rdata
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_ivsurv as biv
from bayes_ivsurv import DataError, DataWarning, read_table
from bayes_ivsurv.data.study import prepare

FILES = Path(__file__).with_name("files")
FORMULA = "Interval(left, right) ~ treatment"
WRITERS = {
    "tsv": lambda table, path: table.to_csv(path, sep="\t", index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "feather": lambda table, path: table.to_feather(path),
    "dta": lambda table, path: table.to_stata(
        path, write_index=False, time_stamp=datetime(2024, 1, 1)
    ),
    "sav": lambda table, path: pyreadstat.write_sav(table, path),
    "zsav": lambda table, path: pyreadstat.write_sav(table, path, compress=True),
    "por": lambda table, path: pyreadstat.write_por(table.rename(columns=lambda n: n[:8]), path),
    "xpt": lambda table, path: pyreadstat.write_xport(table, path),
    "rds": lambda table, path: rdata.write_rds(path, table.astype({"treatment": "category"})),
}


@pytest.fixture(scope="module")
def saved(breast, tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    for suffix, write in WRITERS.items():
        write(breast.replace(np.inf, np.nan), folder / f"breast.{suffix}")
    return folder


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_gives_the_same_study(saved, breast, suffix):
    table = read_table(saved / f"breast.{suffix}").rename(columns={"TREATMEN": "treatment"})
    ours, clean = prepare(FORMULA, table), prepare(FORMULA, breast)
    assert ours.design.names == clean.design.names
    np.testing.assert_array_equal(ours.covariates, clean.covariates)
    np.testing.assert_array_equal(ours.responses[0].left, clean.responses[0].left)
    np.testing.assert_array_equal(ours.responses[0].right, clean.responses[0].right)


@pytest.mark.parametrize(("suffix", "name"), [("tsv", "a.xls"), ("xlsx", "a.csv"), ("sav", "a")])
def test_the_contents_decide_and_not_the_suffix(saved, tmp_path, suffix, name):
    (tmp_path / name).write_bytes((saved / f"breast.{suffix}").read_bytes())
    assert read_table(tmp_path / name).equals(read_table(saved / f"breast.{suffix}"))


@pytest.mark.parametrize("name", ["trial.sas7bdat", "trial.rds", "trial.xls"])
def test_files_that_other_programs_wrote(name):
    table = read_table(FILES / name).fillna({"drug": "none given"})
    np.testing.assert_array_equal(
        table[["left", "right", "count"]].T, [[0, 6, 1200], [7.5, np.nan, 1300], [1, np.nan, 3]]
    )
    assert table["drug"].tolist() == ["café", "None", "none given"]
    assert table["seen"].tolist() == [datetime(2024, 2, 1), pd.NaT, datetime(2024, 3, 1)]


def test_rs_own_types():
    table = read_table(FILES / "two.RData", sheet="trial")
    assert table["arm"].cat.codes.tolist() == [0, 1, -1]
    assert list(table["arm"].cat.categories) == ["low", "high"]
    assert table["stage"].tolist() == ["advanced", "early", "advanced"]
    assert table["stamp"][1] == datetime(2024, 2, 1, 12)
    np.testing.assert_array_equal(table[["died", "wait"]].T, [[1, np.nan, 0], [1, 2, np.nan]])
    assert read_table(FILES / "two.RData", sheet=2)["y.status"].tolist() == [0, 1]
    with pytest.raises(DataError, match="2 tables: 'trial', 'other'"):
        read_table(FILES / "two.RData")


def test_a_factor_of_numbers_and_a_stray_word_is_not_a_category(tmp_path):
    ages = pd.Categorical([*map(str, range(40, 52)), "old"] * 4)
    rdata.write_rds(tmp_path / "a.rds", pd.DataFrame({"t": 1.0, "age": ages}))
    with pytest.raises(DataError, match="has 'old' in rows 13, 26"):
        prepare("Surv(t) ~ age", read_table(tmp_path / "a.rds"))


def test_value_labels_and_declared_gaps(tmp_path):
    table = pd.DataFrame(
        {
            "t": [1, 2, 999],
            "died": [1, 0, 1],
            "ill": [1, 2, 2],
            "arm": [3, 1, 2],
            "age": [50, 99, 60],
        }
    )
    labels = {
        "died": {0: "Censored", 1: "Dead"},
        "ill": {1: "Yes", 2: "No"},
        "arm": {1: "placebo", 2: "low", 3: "high"},
        "age": {99: "unknown"},
    }
    path = tmp_path / "a.sav"
    pyreadstat.write_sav(table, path, variable_value_labels=labels, missing_ranges={"t": [999]})
    with pytest.warns(DataWarning, match="99 in 'age' is 'unknown'"):
        read = read_table(path)
    assert read["t"].isna().tolist() == [False, False, True]
    assert read["died"].tolist() == [1, 0, 1]
    study = prepare("Surv(age, ill) ~ arm", read)
    assert study.responses[0].has_event.tolist() == [True, False, False]
    assert study.design.names == ("arm[T.low]", "arm[T.high]")
    assert read_table(path, labels=False)["arm"].tolist() == [3, 1, 2]


def test_a_sheet_as_people_lay_it_out(tmp_path):
    rows = [
        [None, "Trial 7"],
        [],
        [None, " T ", "Dose", "Died", "Seen"],
        [None, 1.234, "7,5", True, date(2024, 2, 1)],
        [],
        [None, 2, 1.125, False, None],
        [],
        [None, "Source: the registry"],
    ]
    with pytest.warns(DataWarning, match="line 8"):
        table = read_table(workbook(tmp_path, notes=[["Read me"], ["first"]], data=rows))
    expected = {"T": [1.234, 2], "Dose": [7.5, 1.125], "Died": [True, False]}
    assert table.drop(columns="Seen").to_dict("list") == expected
    assert table["Seen"].to_dict() == {4: datetime(2024, 2, 1), 6: pd.NaT}


@pytest.mark.parametrize(("cell", "shown"), [("#VALUE!", "#VALUE!"), ("=A3+1", "a formula that")])
def test_a_broken_cell_is_not_an_open_end(tmp_path, cell, shown):
    table = read_table(workbook(tmp_path, data=[["a", "b"], [1, 2], [2, cell], [3, 4]]))
    with pytest.raises(DataError, match=f"has '{shown}.* in row 3"):
        prepare("Interval(a, b) ~ 1", table)


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    path = workbook(tmp_path, North=[["a", "b"], [1, 2]], South=[["a", "b"], [3, 4]])
    with pytest.raises(DataError, match=r"2 tables: 'North', 'South'.*sheet="):
        read_table(path)
    assert [read_table(path, sheet=own).a[2] for own in ("south", 2, "3")] == [3, 1, 3]
    with pytest.raises(DataError, match="Did you mean 'South'"):
        read_table(path, sheet="Suoth")


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [("dta", "pyreadstat", "stata"), ("xpt", "pyreadstat", "sas"), ("rds", "rdata", "r")],
)
def test_a_missing_extra_is_named(saved, monkeypatch, suffix, module, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(DataError, match=rf"bayes_ivsurv\[{extra}\].*pip install {module}"):
        read_table(saved / f"breast.{suffix}")


@pytest.mark.parametrize("suffix", [own for own in WRITERS if own != "tsv"])
def test_a_file_that_was_cut_short_is_refused(saved, tmp_path, suffix):
    content = (saved / f"breast.{suffix}").read_bytes()
    (tmp_path / f"cut.{suffix}").write_bytes(content[: len(content) * 3 // 4 | 1])
    with pytest.raises(DataError, match="damaged"):
        read_table(tmp_path / f"cut.{suffix}")


@pytest.mark.filterwarnings("ignore::bayes_ivsurv.DataWarning")
@settings(max_examples=150)
@given(st.sampled_from(list(WRITERS)), st.floats(0, 1), st.binary(min_size=1, max_size=3))
def test_a_damaged_file_gives_a_table_or_a_data_error(saved, suffix, where, damage):
    content = (saved / f"breast.{suffix}").read_bytes()
    at, path = int(where * len(content)), saved / f"damaged.{suffix}"
    path.write_bytes(content[:at] + damage + content[at + len(damage) :])
    with suppress(DataError):
        assert len(read_table(path)) > 0


@pytest.mark.parametrize("option", [{"delimiter": ";"}, {"encoding": "cp1250"}])
def test_an_option_that_a_format_has_no_use_for_gets_a_warning(tmp_path, option):
    pd.DataFrame({"time": [1, 2], "event": [0, 1]}).to_excel(tmp_path / "a.xlsx", index=False)
    with pytest.warns(biv.DataWarning, match=f"{next(iter(option))}= is not used"):
        biv.read_table(tmp_path / "a.xlsx", **option)


def test_the_order_of_dates_is_kept_until_they_are_counted(tmp_path):
    (tmp_path / "a.csv").write_text("origin,seen\n01/02/2024,01/03/2024\n")
    for dayfirst, days in ((True, 29), (False, 1)):
        table = biv.read_table(tmp_path / "a.csv", dayfirst=dayfirst)
        assert biv.times_since(table, "origin")["seen"].tolist() == [days]
