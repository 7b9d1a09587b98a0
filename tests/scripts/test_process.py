"""No file is lost to the shell's redirections, to a signal, or to a name that is in use."""

import os
import pty
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from viterbium.toolchain.files import replacing

COMMAND = [sys.executable, "-m", "viterbium.scripts"]
MESSAGE = "".join(map(str, np.random.default_rng(1).integers(0, 2, 48)))
OPTIONS = "--code k3 --frame 48 --engine model"


@pytest.fixture(autouse=True)
def symbols(viterbium):
    Path("in.bits").write_text(MESSAGE)
    for name in ("in.s8", "in.npy"):
        viterbium(f"encode in.bits --code k3 --frame 48 -o {name}")


def shell(line):
    return subprocess.run(["sh", "-c", f'"$@" {line}', "sh", *COMMAND], capture_output=True)


def drafts():
    return list(Path().glob("*.partial"))


def test_standard_streams_are_added_to():
    Path("log").write_text("earlier\n")
    result = shell(f"decode in.s8 {OPTIONS} -o /dev/stdout --report /dev/stderr >> log 2>&1")
    log = Path("log").read_text()
    assert result.returncode == 0 and log.startswith(f"earlier\n{MESSAGE}\n") and '"frames"' in log


def test_so_is_any_open_file_by_any_name():
    Path("log").write_text("earlier\n")
    with open("log", "ab") as log:
        Path("link").symlink_to(f"/dev/fd/{log.fileno()}")
        with replacing(Path("link")) as file:
            file.write(b"later\n")
    assert Path("log").read_text() == "earlier\nlater\n"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (f"decode - --format npy {OPTIONS} --output-format bits -o in.npy < in.npy", "overwritten"),
        (f"decode in.s8 {OPTIONS} >> in.s8", "overwritten"),
        (f"decode in.s8 {OPTIONS} --report in.bits >> in.bits", "overwritten"),
        ("encode in.bits --output-format npy >> in.npy", "appended"),
        (f"decode - --format s8 {OPTIONS} <&-", "standard input is closed"),
        (f"decode in.s8 {OPTIONS} >&-", "output is closed"),
        ("list codes >&-", "output is closed"),
    ],
)
def test_refused_redirections(line, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = shell(line)
    (message,) = result.stderr.decode().splitlines()
    assert result.returncode == 2 and words in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_closed_streams_that_are_not_needed_do_no_harm():
    assert shell(f"decode in.s8 {OPTIONS} -o out.bits <&- >&- 2>&-").returncode == 0
    assert Path("out.bits").read_text() == MESSAGE + "\n"


def test_ctrl_c_during_start_up():
    Path("click.py").write_text("import signal; signal.raise_signal(signal.SIGINT)")
    result = subprocess.run(
        [*COMMAND, "list", "codes"],
        capture_output=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (result.returncode, result.stderr) == (130, b"interrupted\n")


def live_decode(hang_up=signal.SIG_DFL, **streams):
    """A run that has decoded one frame towards out.bits, and waits for the rest of another."""
    Path("out.bits").write_text("old")
    process = subprocess.Popen(
        [*COMMAND, *f"decode - --format s8 {OPTIONS} -o out.bits".split()],
        stdin=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, hang_up),
        **streams,
    )
    process.stdin.write(Path("in.s8").read_bytes() + b"\x20" * 4)
    process.stdin.flush()
    while not any(draft.stat().st_size for draft in drafts()):
        assert process.poll() is None
        time.sleep(0.02)
    return process


def test_a_closed_terminal_keeps_the_frames():
    window, terminal = pty.openpty()
    with live_decode(stderr=terminal) as process:
        os.close(terminal)
        os.close(window)  # the warning about the last frame now has nowhere to go
        process.send_signal(signal.SIGHUP)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) in (130, -signal.SIGHUP)
    assert Path("out.bits").read_text() == MESSAGE + "\n" and not drafts()


def test_nohup_is_heeded():
    with live_decode(signal.SIG_IGN) as process:
        process.send_signal(signal.SIGHUP)
    assert process.returncode == 0
