import shlex
from dataclasses import dataclass

import pytest

from viterbium.scripts.cli import run


@dataclass
class Result:
    status: int
    out: bytes
    err: str

    @property
    def lines(self):
        assert self.status == 0, self.err
        return self.out.decode().splitlines()


@pytest.fixture
def viterbium(capfdbinary, tmp_path, monkeypatch):
    """Run the command in a fresh folder."""
    monkeypatch.chdir(tmp_path)

    def command(line):
        status = run(shlex.split(line))
        out, err = capfdbinary.readouterr()
        return Result(status, out, err.decode())

    return command
