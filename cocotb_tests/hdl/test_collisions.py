"""The RAMs of this folder's tests do spoil a read that collides with a write."""

import subprocess

from cocotb_tests.simulator import require_icarus
from tests.toolchain.test_translate import Store
from viterbium.toolchain.flow.verilog import to_verilog

#: From the top byte: the enables, the address to read, the address to write and the word.
BENCH = """
module bench;
  reg clk = 0; reg [31:0] given; wire [15:0] result;
  top top (.clk(clk), .rst(1'b0), .given(given), .result(result));
  task clock(input [31:0] value);
    begin given = value; #1 clk = 1; #1 clk = 0; $display("%h", result[7:0]); end
  endtask
  initial begin clock('h03000111); clock('h03010222); clock('h03010155); clock('h02010100); end
endmodule
"""


def test_only_a_read_that_collides_is_spoilt(tmp_path):
    require_icarus()
    (tmp_path / "bench.v").write_text(to_verilog(Store()) + BENCH)
    subprocess.run(["iverilog", "-g2005", "-o", "bench", "bench.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "-n", "bench"], cwd=tmp_path, text=True)
    assert printed.split()[1:] == ["11", "ee", "55"]
