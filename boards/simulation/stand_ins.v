// Stand-ins for the PLLs: each is locked at once, and passes its reference on. The simulation
// then clocks the reference at the output's rate.

`define ICE40_PLL(name, reference) \
module name (input reference, EXTFEEDBACK, BYPASS, RESETB, LATCHINPUTVALUE, SDI, SCLK, \
             input [7:0] DYNAMICDELAY, output PLLOUTCORE, PLLOUTGLOBAL, LOCK, SDO); \
  parameter FEEDBACK_PATH = 0, DELAY_ADJUSTMENT_MODE_FEEDBACK = 0, PLLOUT_SELECT = 0, \
    DELAY_ADJUSTMENT_MODE_RELATIVE = 0, SHIFTREG_DIV_MODE = 0, FDA_FEEDBACK = 0, FDA_RELATIVE = 0, \
    DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0, ENABLE_ICEGATE = 0, TEST_MODE = 0; \
  assign PLLOUTCORE = reference, PLLOUTGLOBAL = reference, LOCK = RESETB && !BYPASS; \
endmodule

`ICE40_PLL(SB_PLL40_PAD, PACKAGEPIN)
`ICE40_PLL(SB_PLL40_CORE, REFERENCECLK)

module EHXPLLL (input CLKI, CLKFB, RST, STDBY, PHASESEL0, PHASESEL1, PHASEDIR, PHASESTEP,
                PHASELOADREG, PLLWAKESYNC, ENCLKOP, output CLKOP, LOCK);
  parameter CLKI_DIV = 1, CLKFB_DIV = 1, CLKOP_DIV = 1, CLKOP_CPHASE = 0, CLKOP_ENABLE = "",
    FEEDBK_PATH = "";
  assign CLKOP = CLKI, LOCK = !RST && !STDBY;
endmodule

// A pad that is never left floating.
module TRELLIS_IO (inout B, input I, T, output O);
  parameter DIR = "INPUT";
  generate if (DIR == "INPUT") assign O = B; else assign B = I; endgenerate
endmodule
