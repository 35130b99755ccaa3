import threading
import warnings

import pytest

import aftershock as af
from aftershock.core.parallel.tasks import run_tasks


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
