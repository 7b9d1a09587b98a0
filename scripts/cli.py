"""Finds the subcommands, and turns failures into one line and a status."""

import errno
import io
import os
import signal
import sys
import tempfile
import warnings
from importlib import import_module
from typing import Any, NoReturn

import click

from viterbium.scripts import commands
from viterbium.scripts.console import say, show_logs
from viterbium.sim_model import InputError, ViterbiumError
from viterbium.toolchain.files import one_run

FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


class _Subcommands(click.Group):
    """Each module in ``commands`` has a ``command``, and is imported only when it is used."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return commands.NAMES

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        return import_module(f"{commands.__name__}.{cmd_name}").command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except BrokenPipeError:  # as after `| head`; click would end with 1, which means a failure
            return PIPE_CLOSED


@click.group(cls=_Subcommands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="viterbium")
def viterbium() -> None:
    """Decoders for convolutional codes: a golden model, FPGA cores and bitstreams."""


@one_run()
def run(arguments: list[str]) -> int:
    """Run the command, and return its exit status."""
    show_logs()
    # A core that was made only to be refused is no fault.
    warnings.filterwarnings("ignore", message=".* created but never used")
    try:
        return viterbium.main(arguments, "viterbium", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.ClickException as error:
        return _fail(error.format_message(), BAD_INPUT)
    except ViterbiumError as error:
        return _fail(str(error), BAD_INPUT if isinstance(error, InputError) else FAILED)
    except OSError as error:
        if error.errno == errno.EBADF:
            return _fail("the output is closed; redirect it to a file, or name one", BAD_INPUT)
        if error.errno == errno.ENOSPC and not error.filename:  # every other output has a name
            error.filename = f"standard output, or a file in {tempfile.gettempdir()}"
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", BAD_INPUT)
    except MemoryError:
        return _fail("out of memory; lower K or the frame's length", FAILED)
    except (click.Abort, KeyboardInterrupt):
        say("interrupted")
        return INTERRUPTED


def _fail(message: str, status: int) -> int:
    say("error: " + " ".join(message.split()))
    return status


class _Messages(io.FileIO):
    """Standard error, whose loss with its terminal must not cost the output."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def _hang_up(*_: object) -> None:
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # the terminal and the shell may each send one
    raise KeyboardInterrupt


def main() -> NoReturn:
    """Run the command as this process."""
    # Unwind on SIGTERM and SIGHUP as on Ctrl-C, so that no draft file or tool is left behind.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if sys.platform != "win32":
        if signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as under nohup
            signal.signal(signal.SIGHUP, _hang_up)
        messages, encoding = _Messages(2, "w", closefd=False), sys.stderr.encoding
        sys.stderr = io.TextIOWrapper(messages, encoding, "backslashreplace", write_through=True)
    status = run(sys.argv[1:])
    for number in signal.valid_signals():  # nothing is left to unwind
        if callable(signal.getsignal(number)):
            signal.signal(number, signal.SIG_DFL)
    try:
        sys.stdout.flush()
    except OSError:  # reported already; keep Python from trying again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    sys.exit(status)
