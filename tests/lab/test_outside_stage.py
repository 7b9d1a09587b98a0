"""A stage from another package joins every command, and no file of ours is edited."""

import json
from pathlib import Path

STAGE = Path(__file__).with_name("outside_stage.py")
LINK = "--code k3 --flip-every 3"
MESSAGE = "000000111111" * 8


def test_it_is_short():
    assert len(STAGE.read_text().splitlines()) <= 60


def test_encode_and_decode(shell, tmp_path):
    (tmp_path / "in.bits").write_text(MESSAGE)
    shell(f"viterbium encode in.bits {LINK} -o in.s8")
    assert shell("viterbium decode in.s8 --code k3 --engine model") == "001001110110" * 8 + "\n"
    assert shell(f"viterbium decode in.s8 {LINK} --engine model --report r.json") == MESSAGE + "\n"
    stages = json.loads((tmp_path / "r.json").read_text())["link"]["stages"]
    assert stages[-1] == {"name": "flip", "flip_every": 3}


def test_compare_runs_its_core(shell, tmp_path):
    assert "equals the model" in shell(f"viterbium compare {LINK} --frames 2")
    shell.spoil("period - 1", "period - 2")
    assert "differs" in shell(f"viterbium compare {LINK} --frames 2", status=1)


def test_generate_gives_a_bench_that_passes(shell):
    assert shell.bench(LINK).startswith("PASS")


def test_it_joins_a_core_whose_frames_choose_their_pattern(shell, tmp_path):
    assert shell.bench(f"{LINK} --pattern 1 --pattern 1110").startswith("PASS")
    assert "| flip_every | `3` |" in (tmp_path / "link" / "viterbium_link.md").read_text()
