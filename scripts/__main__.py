"""Where the ``viterbium`` command starts, as ``python -m viterbium.scripts`` too.

It imports nothing slow until it can answer Ctrl-C.
"""

import gc
import os
import signal
import sys
from importlib import import_module


def _give_up(*_: object) -> None:
    # An exception could surface inside an import, as an ImportError with a traceback.
    os.write(2, b"interrupted\n")
    os._exit(130)


def _fill_closed_streams() -> None:
    """Keep a closed stream's number from the next file opened. Writing output still fails."""
    for number, mode in enumerate((os.O_RDONLY, os.O_RDONLY, os.O_WRONLY)):
        try:
            os.fstat(number)
        except OSError:
            os.set_inheritable(os.open(os.devnull, mode), True)
    sys.stdout = sys.stdout or open(1, "w", closefd=False)
    sys.stderr = sys.stderr or open(2, "w", closefd=False)


def main() -> None:
    """The console script."""
    _fill_closed_streams()
    before = signal.getsignal(signal.SIGINT)
    if before is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, _give_up)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # numpy's idle threads would spin
    gc.disable()  # importing makes no garbage, and looking for it takes a fifth of the time
    from viterbium.scripts import cli, commands

    for name in {*sys.argv[1:2]} & {*commands.NAMES}:
        import_module(f"{commands.__name__}.{name}")
    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, before)
    cli.main()


if __name__ == "__main__":
    main()
