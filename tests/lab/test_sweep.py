"""The same counts however the work is spread, cut short or resumed."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.lab.own_decoder import viterbi
from viterbium.lab.sweeps import sweep as sweeping
from viterbium.lab.sweeps.blocks import count_blocks
from viterbium.lab.sweeps.counts import Counts
from viterbium.lab.sweeps.results import load_points
from viterbium.lab.sweeps.sweep import Stop, sweep
from viterbium.lab.sweeps.trial import Trial
from viterbium.lab.sweeps.workers import work
from viterbium.scripts.cli import run
from viterbium.sim_model import Code, Description, InputError, ViterbiumError

K3 = Description(Code.parse("7,5"), frame=200)
SWEEP = [
    *["ber", "--decoder", "tests.lab.own_decoder:hanging", "--engine", "model"],
    *["--code", "7,5", "--frame", "200", "--ebn0", "3,4,4.5", "--events", "300"],
]
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def local_run(tmp_path_factory):
    file = tmp_path_factory.mktemp("local") / "local.json"
    assert run([*SWEEP, "--workers", "1", "-o", str(file)]) == 0
    return file.read_text()


@pytest.fixture
def start():
    """Starts `python -m ...`, and kills what is left of it afterwards."""
    started = []
    # A shell's background job ignores Ctrl-C, and its children would too.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments, **options):
        command = [sys.executable, "-m", *map(str, arguments)]
        started.append(
            subprocess.Popen(command, **{"stderr": subprocess.DEVNULL, "cwd": ROOT} | options)
        )
        return started[-1]

    yield start
    signal.signal(signal.SIGINT, before)
    for process in started:
        process.kill()
        process.communicate()


def hanging_after(calls, hung):
    return os.environ | {"SLOW_CALLS": str(calls), "HUNG": str(hung)}


def wait_until(condition):
    for _ in range(12_000):
        if condition():
            return
        time.sleep(0.01)
    pytest.fail("it never happened")


def test_a_point_stops_at_the_first_block_that_reaches_its_events():
    trial, expected = Trial(K3, 4), Counts()
    while expected.events < 150:
        expected.add(count_blocks(trial, range(expected.blocks, expected.blocks + 1))[0])
    assert sweep([trial], Stop(events=150))[0].counts == expected


def test_a_point_stops_at_its_budget():
    assert sweep([Trial(K3, 20)], Stop(bits=40_000))[0].counts.bits == 3 * 81 * 200
    assert sweep([Trial(K3, 20)], Stop(bits=None, frames=81))[0].counts.frames == 81


def test_jobs_may_come_back_in_any_order(monkeypatch):
    class Shuffling(list):
        submit = list.append

        def __enter__(self):
            return self

        def __exit__(self, *exception):
            pass

        def has_room(self):
            return len(self) < 9

        def collect(self):
            return [work(self.pop(order.randrange(len(self))))]

    order, trials = random.Random(1), [Trial(K3, db) for db in (2, 4, 5)]
    expected = sweep(trials, Stop())
    monkeypatch.setattr(sweeping, "cluster", lambda *arguments: Shuffling())
    assert sweep(trials, Stop(), workers=9) == expected


def test_a_stricter_rule_goes_on_from_the_file(tmp_path):
    trials, file = [Trial(K3, 3), Trial(K3, 4)], tmp_path / "points.json"
    sweep(trials, Stop(events=20), file=file)
    (longer,) = sweep(trials[1:], Stop(events=200), file=file)
    assert load_points(file) == [*sweep(trials[:1], Stop(events=20)), longer]
    assert [longer] == sweep(trials[1:], Stop(events=200))


def test_local_workers_give_the_same_counts(local_run, start, tmp_path):
    file = tmp_path / "two.json"
    process = start("viterbium.scripts", *SWEEP, "--workers", 2, "-o", file, stderr=subprocess.PIPE)
    messages = process.communicate(timeout=300)[1].decode()
    assert (process.returncode, file.read_text()) == (0, local_run)
    assert all(line.startswith("Sweeping") for line in messages.splitlines())


def messages_after_ctrl_c(start, folder, *workers):
    file = folder / "endless.json"
    endless = [*SWEEP, "--events", 0, "--max-bits", 1e15, *workers, "-o", file]
    process = start("viterbium.scripts", *endless, stderr=subprocess.PIPE, process_group=0)
    wait_until(file.exists)
    os.killpg(process.pid, signal.SIGINT)
    messages = process.communicate(timeout=120)[1].decode().splitlines()
    return [line for line in messages if line and not line.startswith("Sweeping")]


def test_ctrl_c_ends_local_workers_quietly(start, tmp_path):
    assert messages_after_ctrl_c(start, tmp_path, "--workers", 2) == ["interrupted"]


def test_a_local_worker_that_is_killed_costs_no_count(tmp_path, monkeypatch):
    monkeypatch.setenv("DIED", str(tmp_path / "died"))
    trial = Trial(K3, 4, stand_in=f"{__name__}:dying_once")
    (point,) = sweep([trial], Stop(), workers=2)
    assert (tmp_path / "died").exists() and [point] == sweep([trial], Stop())


def test_local_workers_that_keep_dying_end_the_sweep_with_a_message(monkeypatch):
    monkeypatch.setattr("viterbium.lab.sweeps.workers._RESTARTS", 1)
    with pytest.raises(ViterbiumError, match="keep dying"):
        sweep([Trial(K3, 4, stand_in=f"{__name__}:dying")], Stop(), workers=2)


def dying(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def dying_once(*arguments):
    with suppress(FileExistsError):
        Path(os.environ["DIED"]).touch(exist_ok=False)
        dying()
    return viterbi(*arguments)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT], ids=["killed", "interrupted"])
def test_busy_local_workers_end_with_their_sweep(ending, start, tmp_path):
    hung = tmp_path / "hung"
    arguments = [*SWEEP, "--workers", 2, "-o", tmp_path / "sweep.json"]
    options = {"env": hanging_after(0, hung), "stderr": subprocess.PIPE, "process_group": 0}
    process = start("viterbium.scripts", *arguments, **options)
    wait_until(hung.exists)
    process.send_signal(ending)
    try:
        process.communicate(timeout=60)  # the pipe stays open while any worker lives
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert process.returncode != 0


def test_a_scheduler_without_dask_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="cluster extra"):
        sweep([Trial(K3, 4)], Stop(), scheduler="tcp://127.0.0.1:1")


@pytest.mark.soak
def test_a_cluster_that_loses_a_worker_gives_the_same_counts(local_run, start, tmp_path):
    from distributed import Client, LocalCluster

    file, hung = tmp_path / "cluster.json", tmp_path / "hung"
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback) as cluster,
        Client(cluster) as client,
    ):
        address = cluster.scheduler_address
        options = ["--no-nanny", "--no-dashboard", "--nthreads=1", "--host=127.0.0.1"]
        options += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        victim = start("distributed.cli.dask_worker", address, *options, env=hanging_after(0, hung))
        start("distributed.cli.dask_worker", address, *options)
        client.wait_for_workers(2, timeout=120)
        process = start("viterbium.scripts", *SWEEP, "--scheduler", address, "-o", file)
        wait_until(hung.exists)
        assert process.poll() is None
        victim.kill()
        assert process.wait(timeout=300) == 0
        assert len(client.nthreads()) == 1
        assert messages_after_ctrl_c(start, tmp_path, "--scheduler", address) == ["interrupted"]
    assert file.read_text() == local_run


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGINT], ids=["killed", "interrupted"])
def test_a_stopped_sweep_resumes(ending, local_run, start, tmp_path, monkeypatch):
    file, hung = tmp_path / "resumed.json", tmp_path / "hung"
    arguments = [*SWEEP, "--workers", "1", "-o", str(file)]
    process = start("viterbium.scripts", *arguments, env=hanging_after(1, hung))
    wait_until(hung.exists)
    before = file.read_text()
    assert run([*arguments, "--seed", "99"]) == 2 and file.read_text() == before  # it is in use
    process.send_signal(ending)
    assert process.wait(timeout=60) != 0
    kept = {point.trial: point.counts.blocks for point in load_points(file)}
    assert kept and file.read_text() != local_run

    def no_block_twice(trial, indices, engine):
        assert indices.start >= kept.get(trial, 0)
        return count_blocks(trial, indices, engine)

    monkeypatch.setattr("viterbium.lab.sweeps.workers.count_blocks", no_block_twice)
    assert run(arguments) == 0
    assert file.read_text() == local_run
