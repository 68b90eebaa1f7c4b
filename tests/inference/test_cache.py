"""Compiled code lasts between processes, and a cache that is out of order costs only time."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
import numpy as np
from bayes_ivsurv.inference import compiling

def graph(vector, tree):
    print("built")
    return [(vector * tree[0]).sum()]

print(compiling.compiled(graph, (np.arange(3.0),))(np.ones(3))[0])
"""


def start(folder):
    flags = {"PYTENSOR_FLAGS": f"base_compiledir={folder}"}
    return subprocess.Popen(
        [sys.executable, "-c", PROGRAM], env=os.environ | flags, stdout=subprocess.PIPE, text=True
    )


def printed(running):
    return running.communicate()[0].split()


def test_processes_share_a_cache_at_once_and_outlive_its_damage(tmp_path):
    for running in [start(tmp_path), start(tmp_path)]:
        assert printed(running)[-1] == "3.0"
    assert printed(start(tmp_path)) == ["3.0"]
    damages = [
        ("*.nbc", lambda data: data[:-500] + bytes(100) + data[-400:]),
        ("*.nb?", lambda data: data[: len(data) // 2]),
        ("bayes_ivsurv-*", lambda data: b"\xff"),
    ]
    for pattern, damage in damages:
        files = list(tmp_path.rglob(pattern))
        assert files
        for file in files:
            file.write_bytes(damage(file.read_bytes()))
        assert printed(start(tmp_path)) == ["built", "3.0"]
    assert printed(start(tmp_path)) == ["3.0"]


def test_files_that_cannot_be_written_cost_only_time(tmp_path):
    assert printed(start(tmp_path))[-1] == "3.0"
    # A folder in each file's place stops even a user to whom nothing is read-only.
    for file in list((tmp_path / "numba").iterdir()):
        file.unlink()
        file.mkdir()
    assert printed(start(tmp_path)) == ["built", "3.0"]


def test_a_cache_that_cannot_be_made_costs_only_time(tmp_path):
    (tmp_path / "file").touch()
    assert printed(start(tmp_path / "file" / "cache")) == ["built", "3.0"]


@pytest.mark.parametrize(
    "then", ["", "import nutpie.sample; sys.modules['nutpie.sample'].arviz.from_dict"]
)
def test_a_fit_imports_no_plotting_library_and_leaves_nutpie_whole(then):
    program = f"""
import sys
import bayes_ivsurv as biv
biv.Cox("Interval(left, right) ~ 1", biv.datasets.load("breast_cosmesis")).fit(seed=1).summary()
{then}
print("arviz" in sys.modules, "matplotlib.pyplot" in sys.modules)
"""
    shown = subprocess.run(
        [sys.executable, "-c", program], capture_output=True, text=True, check=True
    )
    assert shown.stdout.split() == [str(bool(then))] * 2
