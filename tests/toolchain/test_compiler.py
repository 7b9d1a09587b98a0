"""The simulation's compiler and its cache: damage, interruption, company and Windows' habits."""

import os
import select
import shlex
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from viterbium.boards import BuildError
from viterbium.sim_model import InputError
from viterbium.toolchain.simulation import compiler

#: Its driver includes no design, so it compiles in a moment.
RECIPE = compiler.Recipe(
    {"design.il": "module \\top\nend\n", "answer.cc": 'extern "C" int answer() { return 42; }'},
    ["read_rtlil design.il", "write_cxxrtl design.cc"],
    "serial.cc",
)
#: Stands in for the compiler: notes the call, and builds answer.cc under the name that it is told.
BUILD = """
echo >> {folder}/calls
for output; do :; done
{before}
{compiler} -shared -fPIC answer.cc -o "$output"
"""
LOAD = (
    f"from viterbium.toolchain.simulation.compiler import *; print(load_library({RECIPE}).answer())"
)


@pytest.fixture
def use_compiler(tmp_path, monkeypatch):
    """Start from an empty cache. The stand-in first runs the shell commands `before`."""
    real = shlex.join(compiler.find_compiler())
    monkeypatch.setenv("VITERBIUM_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("CXX", f"sh {tmp_path / 'cxx'}")
    return lambda before="": (tmp_path / "cxx").write_text(
        BUILD.format(folder=tmp_path, before=before, compiler=real)
    )


def calls(folder):
    return (folder / "calls").read_text().count("\n")


def answer_in_a_new_process():
    """A process keeps a library that it has loaded, and a damaged one could end it."""
    return subprocess.check_output([sys.executable, "-c", LOAD], text=True).strip()


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: content[:4096],
        lambda content: content[:4096] + bytes(len(content) - 4096),
    ],
    ids=["cut-short", "overwritten"],
)
def test_a_damaged_library_is_built_again_once(use_compiler, tmp_path, damage):
    use_compiler()
    assert answer_in_a_new_process() == "42"
    (library,) = tmp_path.glob("cache/*.so")
    library.write_bytes(damage(library.read_bytes()))
    assert answer_in_a_new_process() == "42"
    assert compiler.load_library(RECIPE).answer() == 42 and calls(tmp_path) == 2


def test_those_who_want_one_library_at_once_build_it_once(use_compiler, tmp_path):
    use_compiler()
    with ThreadPoolExecutor(3) as pool:
        answers = [library.answer() for library in pool.map(compiler.load_library, [RECIPE] * 3)]
    assert answers == [42] * 3 and calls(tmp_path) == 1


def test_an_interrupted_run_leaves_no_compiler_running(use_compiler, tmp_path):
    """The signal goes to Python alone, as from `kill` or a notebook's stop button."""
    os.mkfifo(pipe := tmp_path / "pipe")
    use_compiler(f"sh -c 'echo $$ $(mktemp); exec sleep 60' > {pipe}")
    program = f"import signal; signal.signal(signal.SIGINT, signal.default_int_handler); {LOAD}"
    with subprocess.Popen([sys.executable, "-c", program]) as run, pipe.open() as lifeline:
        pid, draft = lifeline.readline().split()
        run.send_signal(signal.SIGINT)
        assert run.wait() == -signal.SIGINT
        ended, _, _ = select.select([lifeline], [], [], 20)  # the pipe closes as the worker ends
        if not ended:
            os.kill(int(pid), signal.SIGKILL)
    assert ended and not Path(draft).exists() and not list(tmp_path.glob("cache/*.so"))


def test_a_compilers_complaint_is_passed_on_in_any_encoding(use_compiler):
    use_compiler(r"printf 'error: m\351moire' >&2; exit 1")
    with pytest.raises(BuildError, match=r"failed: error: m.moire"):
        compiler.load_library(RECIPE)


def test_mingw_which_adds_exe_to_a_name_with_no_suffix(use_compiler):
    use_compiler("case $output in *.*) ;; *) output=$output.exe ;; esac")
    assert compiler.load_library(RECIPE).answer() == 42


def test_rtlil_keeps_its_line_ends_where_text_files_get_crlf(use_compiler, monkeypatch):
    use_compiler("grep -q \"$(printf '\\r')\" design.il && exit 1")
    write_text = Path.write_text
    monkeypatch.setattr(Path, "write_text", lambda *given: write_text(*given, newline="\r\n"))
    assert compiler.load_library(RECIPE).answer() == 42


@pytest.mark.parametrize(
    ("windows", "text", "command"),
    [
        (True, r"C:\msys64\bin\g++.exe -m64", [r"C:\msys64\bin\g++.exe", "-m64"]),
        (True, r'"C:\Program Files\LLVM\clang++.exe"', [r"C:\Program Files\LLVM\clang++.exe"]),
        (True, r'"\\server\c#\g++"', [r"\\server\c#\g++"]),
        (False, r"ccache /my\ tools/c#/g++", ["ccache", "/my tools/c#/g++"]),
    ],
)
def test_cxx_is_split_as_its_system_would(monkeypatch, windows, text, command):
    monkeypatch.setattr(compiler, "_WINDOWS", windows)
    monkeypatch.setattr(compiler.shutil, "which", lambda name: name)
    monkeypatch.setenv("CXX", text)
    assert compiler.find_compiler() == command


def test_cxx_with_an_open_quote_is_refused(monkeypatch):
    monkeypatch.setenv("CXX", '"g++')
    with pytest.raises(InputError, match=r"\$CXX .*quotation"):
        compiler.find_compiler()
