"""Progress, and stopping a command that has a process to itself."""

import io
import os
import signal
import subprocess
import sys
import time

import pytest
from rich.console import Console

from aftershock.cli.bars import showing_progress
from aftershock.cli.process import interruptible
from aftershock.core.progress import announce
from aftershock.numerics.mcmc.sampling import EXTENDING


def test_a_bar_shows_the_time_left_at_the_pace_so_far():
    clock, screen = [100.0], io.StringIO()
    with showing_progress(Console(file=screen, force_terminal=True, width=150, get_time=lambda: clock[0])):
        announce(EXTENDING, 0, 4)
        clock[0] += 10
        announce(EXTENDING, 1, 4)
        clock[0] += 5
    assert EXTENDING in screen.getvalue()
    assert "about 25 s left" in screen.getvalue()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs preexec_fn and process groups")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_during_compiling_leaves_nothing_behind(number, tmp_path):
    process = subprocess.Popen(
        [sys.executable, "-m", "aftershock", "demo", "--out", tmp_path / "out"],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        assert any("Compiling" in line for line in process.stderr)
        process.send_signal(number)
        said = process.stderr.read()
    assert (process.returncode, said.splitlines()[-1], "Traceback" in said) == (130, "Interrupted.", False)
    assert {path.name for path in tmp_path.iterdir()} <= {"cache"}
    assert not list(tmp_path.glob("cache/**/chain*.nbc"))  # It did not wait for a sampler.
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


def test_an_interrupt_that_a_callback_drops_comes_again():
    class Callback:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)

    def work():
        Callback()
        for _ in range(3000):
            time.sleep(0.01)
        pytest.fail("The interrupt was lost.")

    with pytest.raises(KeyboardInterrupt), interruptible():
        work()
