import csv
import io

import pandas as pd
import pytest

from bayes_ivsurv.errors import DataError
from bayes_ivsurv.files import atomic_path, csv_text, write_text


def test_a_new_file_has_the_usual_permissions(tmp_path):
    (tmp_path / "plain").touch()
    write_text(tmp_path / "new", "é\n")
    assert (tmp_path / "new").read_bytes() == "é\n".encode()
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode


def test_a_replaced_file_stays_private(tmp_path):
    target = tmp_path / "fit.nc"
    target.touch(0o600)
    write_text(target, "new")
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize("failure", [RuntimeError, KeyboardInterrupt])
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    target = tmp_path / "fit.nc"
    target.write_text("old")

    def fail_halfway():
        with atomic_path(target) as temporary:
            assert temporary.parent == tmp_path
            temporary.write_text("half")
            raise failure

    with pytest.raises(failure):
        fail_halfway()
    assert list(tmp_path.iterdir()) == [target]
    assert target.read_text() == "old"


@pytest.mark.parametrize(("name", "message"), [("no/a", "no does not exist"), (".", "is a folder")])
def test_a_bad_target_is_named(tmp_path, name, message):
    with pytest.raises(DataError, match=message):
        write_text(tmp_path / name, "text")


@pytest.mark.parametrize("text", ["=1+1", "+a", "-a", "@a", "\ta", "\ra", " =1"])
def test_formulas_stay_text_and_numbers_stay_numbers(text):
    frame = pd.DataFrame({text: [text], "x": [-0.1], "n": [-2]}, index=pd.Index([text], name="=i"))
    rows = list(csv.reader(io.StringIO(csv_text(frame, index=True), newline="")))
    assert rows == [["'=i", f"'{text}", "x", "n"], [f"'{text}", f"'{text}", "-0.1", "-2"]]


def test_plain_tables_match_pandas():
    frame = pd.DataFrame({"a": ["x, y", None], "b": [1 / 3, float("nan")], "c": [True, False]})
    for index in (True, False):
        assert csv_text(frame, index) == frame.to_csv(index=index, lineterminator="\n")
