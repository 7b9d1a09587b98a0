"""Generated Verilog in Icarus alone, with no Python in the simulation."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from cocotb_tests.simulator import require_icarus
from tests.marks import soak
from viterbium.scripts.cli import run


def generate(folder, options):
    assert run(["generate", "-o", str(folder), *options.split()]) == 0


def simulate(folder, *sources):
    require_icarus()
    subprocess.run(["iverilog", "-g2005", "-o", "bench", *sources], cwd=folder, check=True)
    return subprocess.run(["vvp", "bench"], cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.mark.parametrize(
    "options",
    [
        "--code 171,133 --frame 100 --crc CRC-16/XMODEM",
        "--code k3 --symbol-format twos-complement --reset-low --no-status",
        "--code k4 --symbol-format sign-magnitude --frame 24 --termination tail-biting",
        "--core encoder --code lte --frame 40 --crc CRC-16/GSM",
        "--core crc --crc CRC-32 --word-bits 32",
        "--core crc-append --crc CRC-5/USB --word-bits 1",
        "--core puncturer --code dvb-s --pattern 1/2 --pattern 7/8",
        "--core receiver --code m17 --rate p2 --frame 60",
        "--code k5 --frame 48 --pattern 1 --pattern 1101 --modulation 16qam --modulation bpsk",
        soak("--core node-sync --code k3"),
        "--code k3 --channels 3 --frame 60",
        soak("--code k5 --channels 32 --acs-units 4 --frame 60"),
        soak("--code k3 --lanes 4 --crc CRC-3/GSM --word-bits 8"),
        soak("--code k3 --wide --puncture 1110 --symbol-format twos-complement --word-bits 8"),
        "--mode k3 --mode=-17,15,13 --frame 20 --wide",
    ],
)
def test_each_core_passes_its_own_bench(tmp_path, options):
    generate(tmp_path, options)
    name = json.loads((tmp_path / "manifest.json").read_text())["module"]
    result = simulate(tmp_path, f"{name}_tb.v", f"{name}.v")
    assert result.returncode == 0 and result.stdout.startswith("PASS")
    verilog = (tmp_path / f"{name}.v").read_text()
    assert verilog.count("\nmodule ") == 1
    assert "always @*" not in verilog and ".py" not in verilog and "src =" not in verilog


def test_a_deep_ram_is_zeroed_in_a_loop(tmp_path):
    generate(tmp_path, "--code k3 --frame 20 --termination tail-biting --max-frame 5000")
    verilog = (tmp_path / "viterbium_decoder.v").read_text()
    assert "address < 16384" in verilog and len(verilog) < 200_000
    result = simulate(tmp_path, "viterbium_decoder_tb.v", "viterbium_decoder.v")
    assert result.stdout.startswith("PASS")


def test_the_bench_fails_on_a_wrong_core(tmp_path):
    generate(tmp_path / "right", "--code 7,5")
    generate(tmp_path / "wrong", "--code 5,7")
    result = simulate(tmp_path, "right/viterbium_decoder_tb.v", "wrong/viterbium_decoder.v")
    assert result.returncode != 0 and result.stdout.startswith("FAIL")


def test_two_cores_work_in_one_design(tmp_path):
    generate(tmp_path, "--code 7,5 --frame 20 --core encoder --name sender")
    generate(tmp_path, "--code 7,5 --frame 20 --soft-bits 1 --name small_decoder")
    generate(tmp_path, "--code 7,5 --frame 20 --soft-bits 1 --traceback 9 --name other_decoder")
    decoders = "\n".join(
        f"""{name} u{index} (.clk(clk), .rst(rst), .s_axis_tdata(symbols), .s_axis_tuser(0),
              .s_axis_tvalid(valid && &ready), .s_axis_tlast(last),
              .s_axis_tready(ready[{index}]),
              .m_axis_tdata(bits{index}), .m_axis_tvalid(done[{index}]), .m_axis_tready(1));
            always @(posedge clk)
              if (done[{index}]) got{index} <= {{got{index}, bits{index}[0]}};"""
        for index, name in enumerate(("small_decoder", "other_decoder"))
    )
    (tmp_path / "top.v").write_text(
        f"""module top;
          reg clk = 0, rst = 1; reg [19:0] message = 20'hB2C51, got0, got1; integer sent = 0;
          wire [15:0] symbols; wire [7:0] bits0, bits1; wire [1:0] ready, done;
          wire valid, last, taken;
          always #1 clk = !clk;
          sender sender_0 (.clk(clk), .rst(rst), .s_axis_tdata({{7'b0, message[19 - sent]}}),
            .s_axis_tvalid(sent < 20), .s_axis_tlast(sent == 19), .s_axis_tready(taken),
            .m_axis_tdata(symbols), .m_axis_tvalid(valid), .m_axis_tlast(last),
            .m_axis_tready(&ready));
          always @(posedge clk) if (!rst && taken && sent < 20) sent <= sent + 1;
          {decoders}
          initial begin #4 rst = 0; #600 $display("%h %h", got0, got1); $finish; end
        endmodule"""
    )
    result = simulate(tmp_path, "top.v", "sender.v", "small_decoder.v", "other_decoder.v")
    assert result.stdout.startswith("b2c51 b2c51")


def test_the_manifest_gives_the_fixed_layout(tmp_path):
    generate(tmp_path, "--code k3 --soft-bits 3 --frame 30 --crc CRC-8/SMBUS")
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    places = {f["name"]: (f["port"], f["offset"], f["width"]) for f in manifest["fields"]}
    assert places == {
        "symbol0": ("s_axis_tdata", 0, 3),
        "symbol1": ("s_axis_tdata", 8, 3),
        "erased0": ("s_axis_tuser", 0, 1),
        "erased1": ("s_axis_tuser", 1, 1),
        "bit": ("m_axis_tdata", 0, 1),
        "crc_ok": ("m_axis_tuser", 0, 1),
        "bad_length": ("m_axis_tuser", 1, 1),
        "corrected": ("m_axis_tuser", 2, 32),
        "good": ("m_axis_tuser", 34, 1),
    }
    assert (manifest["format_version"], manifest["bits_per_clock"]) == (1, 1)
    assert manifest["description"]["code"] == "7,5" and manifest["latency"] > 0


@pytest.mark.soak
def test_a_tuned_core_with_lanes_runs_from_its_fusesoc_file(tmp_path):
    require_icarus()
    generate(tmp_path / "core", "--code k3 --lanes 3 --family ecp5 --symbol-format sign-magnitude")
    command = [
        sys.executable,
        "-m",
        "fusesoc.main",
        "--cores-root",
        "core",
        "run",
        "--target",
        "sim",
    ]
    result = subprocess.run(
        [*command, "viterbium_decoder"], cwd=tmp_path, capture_output=True, text=True
    )
    assert "PASS" in result.stdout, result.stderr
    assert "DP16KD" in (tmp_path / "core" / "viterbium_decoder.v").read_text()
    sheet = (tmp_path / "core" / "viterbium_decoder.md").read_text()
    assert "| lanes | `3` |" in sheet and "| `s_axis_tdata` | in | 48 | `symbol0` [3:0]," in sheet


def test_the_litex_example(tmp_path):
    example = Path(__file__).parents[2] / "examples" / "litex_decoder.py"
    subprocess.run([sys.executable, example, tmp_path], check=True)
    (tmp_path / "bench.v").write_text(
        """module bench;
          reg clk = 0, rst = 1; reg [27:0] coded = 28'b1110001001011111010000011100;
          integer sent = 0; wire ready, valid, data, last;
          always #1 clk = !clk;
          top dut (.sys_clk(clk), .sys_rst(rst), .sink_valid(!rst && sent < 14), .sink_ready(ready),
            .sink_last(sent == 13), .sink_erased(2'b00),
            .sink_levels({{4{coded[26 - 2 * sent]}}, {4{coded[27 - 2 * sent]}}}),
            .source_valid(valid), .source_ready(1'b1), .source_data(data),
            .source_last(last));
          always @(posedge clk) if (!rst && ready && sent < 14) sent <= sent + 1;
          always @(posedge clk) if (valid) begin $write("%b", data); if (last) $finish; end
          initial begin #4 rst = 0; #900 $finish; end
        endmodule"""
    )
    assert simulate(tmp_path, "bench.v", "top.v", "viterbium_decoder.v").stdout[:8] == "10110010"
