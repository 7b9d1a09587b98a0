"""How the tools are given their input, and how they end."""

import _pyio
import io
import json
import os
import select
import signal
import subprocess
import sys

import pytest

from viterbium.boards import BuildError
from viterbium.hdl.parts.pipeline import SkidBuffer
from viterbium.hdl.parts.ring import PipelinedRam, SinglePortRam
from viterbium.toolchain.flow import place, tools
from viterbium.toolchain.flow.synthesis import DEVICES
from viterbium.toolchain.flow.verilog import to_verilog


def test_a_tools_input_has_lf_line_ends_where_text_files_get_crlf(tmp_path, monkeypatch):
    inputs = {}

    def note_inputs(script, *arguments, folder):
        inputs.update({path.name: path.read_bytes() for path in folder.iterdir()})

    # The pure-Python `open` heeds os.linesep, and so writes text as Windows does.
    monkeypatch.setattr(io, "open", _pyio.open)
    monkeypatch.setattr(os, "linesep", "\r\n")
    monkeypatch.setattr(tools, "run_tool", note_inputs)
    place.synthesise_netlist({"top.v": to_verilog(SkidBuffer(2))}, DEVICES["hx1k"], tmp_path)
    assert set(inputs) == {"script.ys", "top.v"}
    assert not [name for name, text in inputs.items() if b"\r" in text]


@pytest.mark.parametrize("ram", [PipelinedRam, SinglePortRam])
def test_gowin_gets_only_the_rams_that_its_router_times_rightly(tmp_path, ram):
    place.synthesise_netlist({"top.v": to_verilog(ram(18, 1024))}, DEVICES["gw1nr-9"], tmp_path)
    cells = json.loads((tmp_path / "top.json").read_text())["modules"]["top"]["cells"]
    assert [cell["type"] for cell in cells.values() if "DO" in "".join(cell["connections"])] == [
        "SDPX9B"
    ]


def test_a_tool_that_is_not_installed_is_named(tmp_path):
    with pytest.raises(BuildError, match="no-such-tool is not installed"):
        tools.run_tool("no-such-tool", folder=tmp_path)


@pytest.mark.skipif(os.name != "posix", reason="it needs signals and a named pipe")
@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP", "SIGKILL"])
def test_a_tool_ends_with_the_run_that_started_it(tmp_path, name):
    """A stand-in tool holds a named pipe open, which breaks only when the tool has gone."""
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "slow.py").write_text(
        "import time\ndef main():\n    with open('pipe'):\n        time.sleep(120)\n"
    )
    (tmp_path / "slow-1.dist-info").mkdir()
    (tmp_path / "slow-1.dist-info/entry_points.txt").write_text("[console_scripts]\nslow=slow:main")
    program = (
        "import pathlib, signal; from viterbium.toolchain.flow.tools import run_tool;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "signal.signal(signal.SIGHUP, signal.SIG_DFL);"
        "run_tool('slow', folder=pathlib.Path())"
    )
    command = [sys.executable, "-c", program]
    with (
        subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as run,
        (tmp_path / "pipe").open("wb") as pipe,
    ):
        run.send_signal(getattr(signal, name))
        watch = select.poll()
        watch.register(pipe, select.POLLERR)
        assert watch.poll(60_000), "the tool is still running"
