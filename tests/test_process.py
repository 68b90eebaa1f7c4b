"""Work on threads leaves the process as it was."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import bayes_ivsurv as biv
from bayes_ivsurv.process import caught, one_blas_thread
from bayes_ivsurv.simulate import study


def blas_threads():
    return {own["num_threads"] for own in threadpool_info() if own["user_api"] == "blas"}


def test_replicates_that_overlap_restore_warnings_and_blas_and_keep_their_own_warnings():
    started, first_left, turns = threading.Barrier(2), threading.Event(), iter([0, 1])

    def replicate(seed):
        # The first in is the first out, which is the order that leaves a change behind.
        turn = next(turns)
        warnings.warn(f"turn {turn}", biv.DataWarning, stacklevel=1)
        started.wait()
        if turn:
            first_left.wait()
        first_left.set()
        return {"turn": turn, "threads": max(blas_threads())}

    with threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = list(warnings.filters), blas_threads()
        result = study(replicate, 2, executor=pool, progress=False)
        assert (list(warnings.filters), blas_threads()) == before
    assert set(result.results["estimate"].xs("threads", level="name")) == {1}
    assert sorted(result.warnings.index) == ["turn 0", "turn 1"]


def test_another_librarys_filters_do_not_outlast_a_study():
    inside, first_left, turns = threading.Barrier(2), threading.Event(), iter([0, 1])
    first_in = threading.Event()

    def replicate(seed):
        turn = next(turns)
        if turn:
            first_in.wait()
        with warnings.catch_warnings(action="ignore"):
            first_in.set()
            inside.wait()
            if turn:
                first_left.wait()
        first_left.set()
        return {"turn": turn}

    before = list(warnings.filters)
    with ThreadPoolExecutor(2) as pool:
        study(replicate, 2, executor=pool, progress=False)
    assert list(warnings.filters) == before


def test_a_sweep_on_threads_leaves_the_process_as_it_was(breast):
    model = biv.Cox("Interval(left, right) ~ treatment", breast)
    model.mode()  # compiling imports libraries, which add filters of their own
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool, caught(biv.ConvergenceWarning):
        before = list(warnings.filters), blas_threads()
        sets = ["sceptical", "default", "vague"]
        model.sweep(priors=sets, executor=pool, seed=1, draws=20, chains=1, progress=False)
        assert (list(warnings.filters), blas_threads()) == before


def test_catching_on_one_thread_hides_nothing_on_another():
    with caught(biv.DataWarning) as said, ThreadPoolExecutor(1) as pool:
        warnings.warn("mine", biv.DataWarning, stacklevel=1)
        with pytest.raises(biv.DataWarning, match="theirs"):
            pool.submit(warnings.warn, "theirs", biv.DataWarning).result()
    assert said == ["mine"]


def test_a_warning_that_was_shown_once_is_still_caught():
    def speak():
        warnings.warn("again", biv.DataWarning, stacklevel=1)

    with warnings.catch_warnings(record=True, action="default") as shown:
        speak()
        with caught(biv.DataWarning) as said:
            speak()
    assert (len(shown), said) == (1, ["again"])


def test_fits_on_the_users_own_threads_give_blas_back():
    first_in, second_in, first_left = (threading.Event() for _ in range(3))

    def second():
        first_in.wait()
        with one_blas_thread():
            second_in.set()
            first_left.wait()

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        before, waiting = blas_threads(), pool.submit(second)
        with one_blas_thread():
            assert blas_threads() == {1}
            first_in.set()
            second_in.wait()
        first_left.set()
        waiting.result()
        assert blas_threads() == before
