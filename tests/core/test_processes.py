"""Helper processes give results and errors back, and leave nothing behind."""

import multiprocessing
import os

import pytest

import aftershock as af
from aftershock.core.parallel.processes import HelpedCall, helper_processes


def test_without_helpers_a_call_runs_here():
    assert HelpedCall(os.getpid, awaited=True).result() == os.getpid()


def test_a_helper_runs_the_call_and_is_gone_after_the_block():
    before = multiprocessing.active_children()
    with helper_processes(2):
        assert HelpedCall(os.getpid, awaited=True).result() != os.getpid()
    assert multiprocessing.active_children() == before


def test_a_helpers_error_reaches_the_caller_with_its_traceback():
    with helper_processes(2), pytest.raises(ValueError, match="seven") as error:
        HelpedCall(int, "seven", awaited=True).result()
    assert "Traceback" in str(error.value.__cause__)


def test_the_work_of_a_helper_that_dies_is_done_here_with_a_warning():
    dies_elsewhere = f"__import__('os').getpid() == {os.getpid()} or __import__('os')._exit(1)"
    with helper_processes(2):
        with pytest.warns(af.AftershockWarning, match="helper process died"):
            assert HelpedCall(eval, dies_elsewhere, awaited=True).result() is True
        assert HelpedCall(os.getpid, awaited=True).result() == os.getpid()
