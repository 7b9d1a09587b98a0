"""Another package's stage on points joins every command, and no file of ours is edited."""

import json
from pathlib import Path

import numpy as np

STAGE = Path(__file__).with_name("outside_points.py")
PLAIN = "--code k3 --frame 62 --modulation 16qam"
LINK = f"{PLAIN} --quarter-turn"
FRAMES = "".join(f"{number:062b}\n" for number in (3**39, 5**26, 7**22))


def test_encode_and_decode(shell, tmp_path):
    (tmp_path / "in.bits").write_text(FRAMES)
    shell(f"viterbium encode in.bits {PLAIN} -o plain.cf32")
    shell(f"viterbium encode in.bits {LINK} -o in.cf32")
    plain, turned = (np.fromfile(tmp_path / f"{name}.cf32", "<c8") for name in ("plain", "in"))
    assert np.array_equal(turned, 1j * plain)
    for engine in ("model", "rtl"):
        assert shell(f"viterbium decode in.cf32 {LINK} --engine {engine}") == FRAMES
    assert "equals the model: 186 bits" in shell(f"viterbium compare in.cf32 {LINK}")


def test_compare_runs_its_core(shell, tmp_path):
    assert "equals the model" in shell(f"viterbium compare {LINK} --frames 3")
    shell.spoil("-point.i)", "point.i)")
    assert "differs" in shell(f"viterbium compare {LINK} --frames 3", status=1)


def test_a_sweep_sends_its_points_through_as_much_noise(shell, tmp_path):
    budget = "--ebn0 4 --events 0 --max-frames 2000 --engine model --workers 1 -o r.json"
    for link in (PLAIN, LINK):
        shell(f"viterbium ber {link} {budget}")
    plain, turned = (p["counts"] for p in json.loads((tmp_path / "r.json").read_text())["points"])
    assert 0.85 < turned["frame_errors"] / plain["frame_errors"] < 1.25
    assert "only adds Gaussian noise" in shell(f"viterbium ber {LINK} {budget} --exact-demap", 2)


def test_generate_gives_a_bench_that_passes(shell, tmp_path):
    assert shell.bench(LINK).startswith("PASS")
    assert '"quarter_turn": true' in (tmp_path / "link/manifest.json").read_text()
