import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

import aftershock as af
from aftershock.core.lazy import cached_property
from aftershock.core.parallel.tasks import run_tasks, side_by_side
from aftershock.core.parallel.waiting import BATCH_SECONDS
from aftershock.core.progress import listening, on_behalf_of


def overlap(events, number):
    """The first thread to enter is the first to leave, so the second restores the first's filters."""
    assert not number or events[0].wait(30)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        events[number].set()
        assert events[number + 1].wait(30)
    events[2].set()


def test_threads_cannot_leave_warnings_silenced():
    with af.use_executor(2):
        list(run_tasks(overlap, [threading.Event() for _ in range(3)], [0, 1], "Overlapping"))
    with pytest.raises(af.ConvergenceWarning):
        warnings.warn("", af.ConvergenceWarning, stacklevel=1)


def test_jobs_meet_side_by_side_and_keep_their_order():
    meeting = threading.Barrier(2, timeout=30)

    def job(number):
        meeting.wait()
        return list(run_tasks(pow, number, [1, 2, 3], "Powers"))

    with af.use_executor(2):
        assert side_by_side([partial(job, 2), partial(job, 3)], "Jobs") == [[2, 4, 8], [3, 9, 27]]


def test_a_job_that_fails_stops_the_others_at_their_next_task():
    begun, done = threading.Event(), []

    def fail():
        assert begun.wait(30)
        raise af.DataError("bad")

    def endless():
        for each in run_tasks(max, 0, range(10**7), "Counting"):
            begun.set()
            done.append(each)

    with af.use_executor(2), pytest.raises(af.DataError):
        side_by_side([fail, endless], "Jobs")
    assert len(done) < 10**7


def test_progress_names_its_job_and_tells_of_extended_chains_inside_a_task():
    def inner(notable, _):
        return list(run_tasks(max, 0, [1], "Extending" if notable else "Sampling", notable=notable))

    labels = set()
    with af.use_executor(2), listening(lambda label, *_: labels.add(label)), on_behalf_of("model"):
        for notable in (False, True):
            list(run_tasks(inner, notable, [1, 2], "Populations"))
    assert labels == {"model: Populations", "model: Extending"}


def test_jobs_are_counted_as_they_finish():
    second_counted, counts = threading.Event(), []

    def listen(_, done, __):
        counts.append(done)
        if done == 1:
            second_counted.set()

    with af.use_executor(2), listening(listen):
        assert side_by_side([partial(second_counted.wait, 30), int], "Jobs") == [True, 0]
    assert counts == [0, 1, 2]


def test_two_objects_work_out_a_cached_property_at_once():
    meeting = threading.Barrier(2, timeout=30)

    class Slow:
        @cached_property
        def value(self):
            return meeting.wait()

    with af.use_executor(2):
        assert sorted(side_by_side([lambda: Slow().value] * 2)) == [0, 1]


@pytest.mark.slow
def test_under_an_executor_one_thread_at_a_time_uses_a_fit():
    """An executor may pickle the fit, and a value that a second thread cached on it meanwhile would break that."""
    fitting, valuing, summarising = set(), set(), set()

    class Watched(af.LeeCarter):
        def fit_quietly(self, *arguments):
            fitting.add(threading.get_ident())
            return super().fit_quietly(*arguments)

        def exhibits(self, fit, request):
            summarising.add(threading.get_ident())
            return super().exhibits(fit, request)

    def listen(label, *_):
        if label.endswith(": Computing life expectancy"):
            valuing.add(threading.get_ident())

    data = {"synthetic": True, "sex": "male", "ages": [60, 95]}
    with ThreadPoolExecutor(2) as pool, af.use_executor(pool), listening(listen):
        af.compute_study(af.Study(data=data, models={"one": Watched(), "two": Watched()}, paths=100))
    assert valuing == fitting
    assert summarising == {threading.get_ident()}


def test_quick_tasks_keep_their_order_and_fail_at_the_first_fault():
    with af.use_executor(2):
        assert list(run_tasks(max, 0, range(3000), "Counting")) == list(range(3000))
        found = []
        with pytest.raises(ZeroDivisionError):
            found.extend(run_tasks(divmod, 1, [1] * 2000 + [0] + ["no number"] * 500, "Dividing"))
    assert len(found) == 2000


@pytest.mark.slow
def test_a_slow_reader_has_only_a_few_results_held_for_it():
    begun = []
    with af.use_executor(2):
        for read, _ in enumerate(run_tasks(list.append, begun, range(15), "Listing")):
            time.sleep(BATCH_SECONDS)
            assert len(begun) <= read + 6
