"""The software engines' speed, as ratios to libfec in one run."""

import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import libfec
from benchmarks.measure import Table
from viterbium.boards import NativeEngine, RtlEngine
from viterbium.lab import encode_file, make_link, run_sweep
from viterbium.sim_model import Description, ModelEngine, transmit
from viterbium.toolchain.files import scratch_folder

PAGE = "benchmarks.md"
_FRAMES, _SWEPT_BITS = 512, 3 * 10**7
#: A recording of so many frames has 10^7 symbols, and is repeated.
_RECORDED_FRAMES, _REPEATS = 611, 10
_DECODE = [sys.executable, "-m", "viterbium.scripts", "decode", "--link=ccsds", "--rs-depth=4"]
_MOST_MEGABYTES = 200
#: A small process starts the command, as Linux counts a parent's memory in its child's peak.
_METER = (
    "import os, subprocess, sys; used = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)[2];"
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
)


def _seconds(work: Callable[[], object]) -> float:
    """The best of five, in processor time."""
    seconds = []
    for _ in range(5):
        start = time.process_time()
        work()
        seconds.append(time.process_time() - start)
    return min(seconds)


def _command(folder: Path, repeats: int, *, is_piped: bool) -> tuple[float, float]:
    """Its processor time and its peak in megabytes, for the recording so many times in a row."""
    output, recording = folder / "out.packed", folder / "one.s8"
    arguments = [sys.executable, "-c", _METER, *_DECODE, "--format=s8", "-o", str(output)]
    how: dict = {"capture_output": True, "check": True}
    if is_piped:
        with subprocess.Popen(["cat", *[recording] * repeats], stdout=subprocess.PIPE) as source:
            run = subprocess.run([*arguments, "-"], stdin=source.stdout, **how)
    else:
        with open(whole := folder / "all.s8", "wb") as file:
            file.writelines([recording.read_bytes()] * repeats)
        run = subprocess.run([*arguments, str(whole)], **how)
    assert output.read_bytes() == (folder / "one.packed").read_bytes() * repeats, run.stderr
    seconds, kilobytes = map(float, run.stdout.split())
    return seconds, kilobytes / 1024


def _whole_commands(table: Table) -> list[tuple[str, str, float, float]]:
    payload, rows = np.random.default_rng(1).bytes(4 * 223 * _RECORDED_FRAMES), []
    with scratch_folder() as folder:
        (folder / "one.packed").write_bytes(payload)
        encode_file(
            folder / "one.packed", make_link("ccsds", rs_depth=4), folder / "one.s8", ebn0_db=4
        )
        for source, is_piped in (("a file", False), ("a pipe", True)):
            seconds = min(_command(folder, _REPEATS, is_piped=is_piped)[0] for _ in range(5))
            _, peak = _command(folder, 10 * _REPEATS, is_piped=is_piped)
            table.require(f"megabytes for 10^9 symbols from {source}", peak, most=_MOST_MEGABYTES)
            what = f"`decode --link ccsds --rs-depth 4`, from {source}; {peak:.0f} MB"
            rows.append(("`native`", what, 8 * len(payload) * _REPEATS / seconds, 2.0))
    return rows


def measure() -> Table:
    """Each decodes a million bits of K=7 at 3 dB, or as its row says."""
    framed, rng = libfec.FRAMED, np.random.default_rng(1)
    stream, message = Description(framed.code), rng.integers(0, 2, (_FRAMES, framed.frame or 0))
    frames = transmit(framed, message, ebn0_db=3, rng=rng)
    steps = transmit(stream, message.ravel(), ebn0_db=3, rng=rng)
    assert (libfec.decode(frames) != message).mean() < 2e-3
    peer = message.size / _seconds(lambda: libfec.decode(frames))

    rows, native = [("libfec", "Frames of 2,048 bits", peer, 0.0)], NativeEngine(framed)
    for kind, leasts in ((NativeEngine, (20, 8)), (ModelEngine, (0, 0)), (RtlEngine, (0, 0))):
        jobs = ("The same frames", framed, frames), ("One stream", stream, steps)
        for (what, description, symbols), least in zip(jobs, leasts, strict=True):
            with kind(description) as engine:
                seconds = _seconds(lambda: engine.decode(symbols))  # noqa: B023 (it is used at once)
            rows.append((f"`{kind.name}`", what, message.size / seconds, least))
    seconds = _seconds(lambda: [native.decode(frame) for frame in frames])
    rows.append(("`native`", "One frame a call", message.size / seconds, 3))
    seconds = _seconds(lambda: run_sweep(stream, [4], events=0, max_bits=_SWEPT_BITS))
    rows.append(("`native`", "A sweep at 4 dB, with its noise", _SWEPT_BITS / seconds, 3))

    table = Table(["Decoder", "Work", "Mbit/s", "Times libfec"])
    for name, what, speed, least in rows + _whole_commands(table):
        table.add(name, what, f"{speed / 1e6:.1f}", f"{speed / peer:.1f}")
        table.require(f"{name}, {what}: times libfec", speed / peer, least=least)
    return table
