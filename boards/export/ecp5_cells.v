// Simulation models of the ECP5 primitives in a tuned core, in the modes that it uses them.
// Leave this file out of synthesis.

module TRELLIS_FF (input CLK, LSR, DI, output reg Q);
  initial Q = 0;
  always @(posedge CLK) Q <= DI && !LSR;
endmodule

module CCU2C #(parameter [15:0] INIT0 = 0, INIT1 = 0, parameter INJECT1_0 = "NO", INJECT1_1 = "NO")
    (input CIN, A0, B0, C0, D0, A1, B1, C1, D1, output S0, S1, COUT);
  wire propagate0 = INIT0[{D0, C0, B0, A0}], propagate1 = INIT1[{D1, C1, B1, A1}];
  wire middle = propagate0 ? CIN : INIT0[{B0, A0}];
  assign S0 = propagate0 ^ CIN, S1 = propagate1 ^ middle;
  assign COUT = propagate1 ? middle : INIT1[{B1, A1}];
endmodule

// Port A writes whole words and port B reads them, at one width.
module DP16KD #(parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "NOREG",
                REGMODE_B = "NOREG", GSR = "AUTO") (
  input CLKA, CEA, OCEA, WEA, RSTA, CSA0, CSA1, CSA2, CLKB, CEB, OCEB, WEB, RSTB, CSB0, CSB1, CSB2,
  input ADA0, ADA1, ADA2, ADA3, ADA4, ADA5, ADA6, ADA7, ADA8, ADA9, ADA10, ADA11, ADA12, ADA13,
    ADB0, ADB1, ADB2, ADB3, ADB4, ADB5, ADB6, ADB7, ADB8, ADB9, ADB10, ADB11, ADB12, ADB13,
  input DIA0, DIA1, DIA2, DIA3, DIA4, DIA5, DIA6, DIA7, DIA8, DIA9, DIA10, DIA11, DIA12, DIA13,
    DIA14, DIA15, DIA16, DIA17, DIB0, DIB1, DIB2, DIB3, DIB4, DIB5, DIB6, DIB7, DIB8, DIB9, DIB10,
    DIB11, DIB12, DIB13, DIB14, DIB15, DIB16, DIB17,
  output DOA0, DOA1, DOA2, DOA3, DOA4, DOA5, DOA6, DOA7, DOA8, DOA9, DOA10, DOA11, DOA12, DOA13,
    DOA14, DOA15, DOA16, DOA17, DOB0, DOB1, DOB2, DOB3, DOB4, DOB5, DOB6, DOB7, DOB8, DOB9, DOB10,
    DOB11, DOB12, DOB13, DOB14, DOB15, DOB16, DOB17
);
  localparam WIDTH = DATA_WIDTH_A;
  localparam SPARE = WIDTH == 36 ? 5 : WIDTH == 18 ? 4 : WIDTH == 9 ? 3 : WIDTH / 2;
  wire [13:0] write_address = {ADA13, ADA12, ADA11, ADA10, ADA9, ADA8, ADA7, ADA6, ADA5, ADA4, ADA3,
    ADA2, ADA1, ADA0};
  wire [13:0] read_address = {ADB13, ADB12, ADB11, ADB10, ADB9, ADB8, ADB7, ADB6, ADB5, ADB4, ADB3,
    ADB2, ADB1, ADB0};
  wire [35:0] given = {DIB17, DIB16, DIB15, DIB14, DIB13, DIB12, DIB11, DIB10, DIB9, DIB8, DIB7,
    DIB6, DIB5, DIB4, DIB3, DIB2, DIB1, DIB0, DIA17, DIA16, DIA15, DIA14, DIA13, DIA12, DIA11,
    DIA10, DIA9, DIA8, DIA7, DIA6, DIA5, DIA4, DIA3, DIA2, DIA1, DIA0};
  wire bytes_enabled = WIDTH == 36 ? &write_address[3:0] : WIDTH < 18 || &write_address[1:0];
  wire writes = CEA && WEA && bytes_enabled;
  wire collides = writes && write_address >> SPARE == read_address >> SPARE;

  reg [WIDTH-1:0] words [0:(16384 >> SPARE) - 1];
  reg [WIDTH-1:0] fetched = 0, held = 0;
  integer index;
  initial for (index = 0; index < 16384 >> SPARE; index = index + 1) words[index] = 0;
  always @(posedge CLKA) if (writes) words[write_address >> SPARE] <= given[WIDTH-1:0];
  // The chip's result of a collision is undefined, so this one is wrong on purpose.
  always @(posedge CLKB) if (CEB) fetched <= words[read_address >> SPARE] ^ {WIDTH{collides}};
  always @(posedge CLKB) if (OCEB) held <= fetched;

  wire [35:0] word = REGMODE_B == "OUTREG" ? held : fetched;
  assign {DOB17, DOB16, DOB15, DOB14, DOB13, DOB12, DOB11, DOB10, DOB9, DOB8, DOB7, DOB6, DOB5,
    DOB4, DOB3, DOB2, DOB1, DOB0, DOA17, DOA16, DOA15, DOA14, DOA13, DOA12, DOA11, DOA10, DOA9,
    DOA8, DOA7, DOA6, DOA5, DOA4, DOA3, DOA2, DOA1, DOA0} = WIDTH == 36 ? word : word << 18;
endmodule
