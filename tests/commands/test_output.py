import shutil
import signal

import pytest

from bayes_ivsurv import DataError
from bayes_ivsurv.commands.output import Output


def write(output, **files):
    with output.staged() as stage:
        for name, text in files.items():
            (stage / name.replace("_", ".")).write_text(text)


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir() if file.is_file()}


def test_overwriting_leaves_no_mixture_and_spares_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    write(Output(tmp_path, False, ""), summary_csv="old", report_html="old")
    with pytest.raises(DataError, match=r"already holds summary\.csv, report\.html"):
        Output(tmp_path, False, "")
    write(Output(tmp_path, True, ""), summary_csv="new")
    assert contents(tmp_path) == {"notes.txt": "mine", "summary.csv": "new"}


def test_two_analyses_that_ran_at_once_are_both_kept(tmp_path):
    first, second = Output(tmp_path, False, ""), Output(tmp_path, False, "")
    write(first, summary_csv="first")
    with pytest.raises(DataError, match="Another analysis wrote"):
        write(second, summary_csv="second")
    (later,) = tmp_path.glob("later-*")
    assert (contents(tmp_path), contents(later)) == (
        {"summary.csv": "first"},
        {"summary.csv": "second"},
    )


@pytest.mark.usefixtures("_ctrl_c")
def test_ctrl_c_cannot_part_the_files(tmp_path, monkeypatch):
    def interrupted(*paths, move=shutil.move):
        signal.raise_signal(signal.SIGINT)
        move(*paths)

    monkeypatch.setattr(shutil, "move", interrupted)
    write(Output(tmp_path, False, ""), summary_csv="a", fit_nc="b")
    assert contents(tmp_path) == {"summary.csv": "a", "fit.nc": "b"}
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "out").touch()
    with pytest.raises(DataError, match="Cannot make the folder"):
        Output(tmp_path / "out", True, "")
