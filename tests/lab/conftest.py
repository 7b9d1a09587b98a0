"""A shell in which another package's stages are installed."""

import os
import shutil
import subprocess
import sys
from importlib.util import cache_from_source
from pathlib import Path

import pytest


@pytest.fixture
def shell(tmp_path, request):
    """Run a line with the test file's ``STAGE`` installed; in this process it would stay loaded."""
    stage = Path(shutil.copy(request.module.STAGE, tmp_path))
    (package := tmp_path / "outside-1.dist-info").mkdir()
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: outside\nVersion: 1\n")
    (package / "entry_points.txt").write_text(f"[viterbium.stages]\nstage = {stage.stem}\n")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))

    def run(line, status=0):
        """Return what it printed; with a ``status`` of 2, its message."""
        line = line.replace("viterbium ", f"{sys.executable} -m viterbium.scripts ")
        options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": path}, "text": True}
        result = subprocess.run(line, shell=True, capture_output=True, **options)
        assert result.returncode == status, result.stderr
        return result.stderr if status == 2 else result.stdout

    def bench(options, core="link"):
        run(f"viterbium generate {options} -o {core}")
        files = f"{core}/viterbium_{core}_tb.v {core}/viterbium_{core}.v"
        return run(f"iverilog -g2005 -o bench {files} && vvp -n bench")

    def spoil(right, wrong):
        """Python keeps the bytecode of a file whose size and second of writing are unchanged."""
        stage.write_text(stage.read_text().replace(right, wrong))
        Path(cache_from_source(stage)).unlink(missing_ok=True)

    run.bench, run.spoil = bench, spoil
    return run
