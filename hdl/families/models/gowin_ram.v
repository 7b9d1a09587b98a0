// Gowin's block RAMs, which Yosys declares with no behaviour, as far as it maps memories to them:
// no output register, and no port that reads while it writes.

// A row is four bytes of BYTE bits.
module gowin_ram #(parameter BYTE = 8, WIDTH_A = 8, WIDTH_B = 8, parameter [18431:0] INIT = 0) (
  input clock_a, clock_b, enable_a, write_a, reset_a, enable_b, write_b, reset_b,
  input [13:0] address_a, address_b,
  input [35:0] given_a, given_b,
  output reg [35:0] word_a, word_b
);
  reg [4 * BYTE - 1:0] rows [0:511];
  integer row;
  initial begin
    for (row = 0; row < 512; row = row + 1) rows[row] = INIT[4 * BYTE * row +: 4 * BYTE];
    word_a = 0;
    word_b = 0;
  end

  function [5:0] offset(input integer width, input [4:0] address);
    offset = width < BYTE ? address & -width : BYTE * (address[4:3] & -(width / BYTE));
  endfunction
  // From two bytes up, the low address pins enable bytes.
  function [35:0] enabled(input integer width, input [3:0] pins);
    enabled = (36'd1 << width) - 1 & (width <= BYTE ? ~36'd0
      : {{BYTE{pins[3]}}, {BYTE{pins[2]}}, {BYTE{pins[1]}}, {BYTE{pins[0]}}});
  endfunction

  wire a_writes = enable_a && write_a, b_writes = enable_b && write_b;
  wire [5:0] offset_a = offset(WIDTH_A, address_a[4:0]), offset_b = offset(WIDTH_B, address_b[4:0]);
  wire [8:0] row_a = address_a[13:5], row_b = address_b[13:5];
  wire [35:0] mask_a = a_writes ? enabled(WIDTH_A, address_a[3:0]) << offset_a : 0;
  wire [35:0] mask_b = b_writes ? enabled(WIDTH_B, address_b[3:0]) << offset_b : 0;
  // The chip's result of a collision is undefined, so this one is wrong on purpose.
  wire [35:0] spoiled = row_a == row_b ? mask_a | mask_b : 0;

  always @(posedge clock_a) begin
    if (a_writes) rows[row_a] <= rows[row_a] & ~mask_a | given_a << offset_a & mask_a;
    if (reset_a) word_a <= 0;
    else if (enable_a && !write_a) word_a <= (rows[row_a] ^ spoiled) >> offset_a;
  end

  always @(posedge clock_b) begin
    if (b_writes) rows[row_b] <= rows[row_b] & ~mask_b | given_b << offset_b & mask_b;
    if (reset_b) word_b <= 0;
    else if (enable_b && !write_b) word_b <= (rows[row_b] ^ spoiled) >> offset_b;
  end
endmodule

`define GOWIN_CONTENTS(byte_bits) \
  parameter [32 * byte_bits - 1:0] INIT_RAM_3F=0, INIT_RAM_3E=0, INIT_RAM_3D=0, INIT_RAM_3C=0, \
  INIT_RAM_3B=0, INIT_RAM_3A=0, INIT_RAM_39=0, INIT_RAM_38=0, INIT_RAM_37=0, INIT_RAM_36=0, \
  INIT_RAM_35=0, INIT_RAM_34=0, INIT_RAM_33=0, INIT_RAM_32=0, INIT_RAM_31=0, INIT_RAM_30=0, \
  INIT_RAM_2F=0, INIT_RAM_2E=0, INIT_RAM_2D=0, INIT_RAM_2C=0, INIT_RAM_2B=0, INIT_RAM_2A=0, \
  INIT_RAM_29=0, INIT_RAM_28=0, INIT_RAM_27=0, INIT_RAM_26=0, INIT_RAM_25=0, INIT_RAM_24=0, \
  INIT_RAM_23=0, INIT_RAM_22=0, INIT_RAM_21=0, INIT_RAM_20=0, INIT_RAM_1F=0, INIT_RAM_1E=0, \
  INIT_RAM_1D=0, INIT_RAM_1C=0, INIT_RAM_1B=0, INIT_RAM_1A=0, INIT_RAM_19=0, INIT_RAM_18=0, \
  INIT_RAM_17=0, INIT_RAM_16=0, INIT_RAM_15=0, INIT_RAM_14=0, INIT_RAM_13=0, INIT_RAM_12=0, \
  INIT_RAM_11=0, INIT_RAM_10=0, INIT_RAM_0F=0, INIT_RAM_0E=0, INIT_RAM_0D=0, INIT_RAM_0C=0, \
  INIT_RAM_0B=0, INIT_RAM_0A=0, INIT_RAM_09=0, INIT_RAM_08=0, INIT_RAM_07=0, INIT_RAM_06=0, \
  INIT_RAM_05=0, INIT_RAM_04=0, INIT_RAM_03=0, INIT_RAM_02=0, INIT_RAM_01=0, INIT_RAM_00=0; \
  localparam [18431:0] INIT = {INIT_RAM_3F, INIT_RAM_3E, INIT_RAM_3D, INIT_RAM_3C, INIT_RAM_3B, \
  INIT_RAM_3A, INIT_RAM_39, INIT_RAM_38, INIT_RAM_37, INIT_RAM_36, INIT_RAM_35, INIT_RAM_34, \
  INIT_RAM_33, INIT_RAM_32, INIT_RAM_31, INIT_RAM_30, INIT_RAM_2F, INIT_RAM_2E, INIT_RAM_2D, \
  INIT_RAM_2C, INIT_RAM_2B, INIT_RAM_2A, INIT_RAM_29, INIT_RAM_28, INIT_RAM_27, INIT_RAM_26, \
  INIT_RAM_25, INIT_RAM_24, INIT_RAM_23, INIT_RAM_22, INIT_RAM_21, INIT_RAM_20, INIT_RAM_1F, \
  INIT_RAM_1E, INIT_RAM_1D, INIT_RAM_1C, INIT_RAM_1B, INIT_RAM_1A, INIT_RAM_19, INIT_RAM_18, \
  INIT_RAM_17, INIT_RAM_16, INIT_RAM_15, INIT_RAM_14, INIT_RAM_13, INIT_RAM_12, INIT_RAM_11, \
  INIT_RAM_10, INIT_RAM_0F, INIT_RAM_0E, INIT_RAM_0D, INIT_RAM_0C, INIT_RAM_0B, INIT_RAM_0A, \
  INIT_RAM_09, INIT_RAM_08, INIT_RAM_07, INIT_RAM_06, INIT_RAM_05, INIT_RAM_04, INIT_RAM_03, \
  INIT_RAM_02, INIT_RAM_01, INIT_RAM_00};

// Port A writes, and port B reads.
`define GOWIN_SEMI_DUAL(name, byte_bits) \
module name (input CLKA, CEA, RESETA, CLKB, CEB, RESETB, OCE, input [2:0] BLKSELA, BLKSELB, \
             input [13:0] ADA, ADB, input [4 * byte_bits - 1:0] DI, \
             output [4 * byte_bits - 1:0] DO); \
  parameter READ_MODE = 0, BIT_WIDTH_0 = 0, BIT_WIDTH_1 = 0, BLK_SEL_0 = 0, BLK_SEL_1 = 0, \
    RESET_MODE = ""; \
  `GOWIN_CONTENTS(byte_bits) \
  wire [35:0] given = DI; \
  wire [35:0] word; \
  assign DO = word; \
  gowin_ram #(byte_bits, BIT_WIDTH_0, BIT_WIDTH_1, INIT) ram (.clock_a(CLKA), .clock_b(CLKB), \
    .enable_a(CEA), .write_a(1'b1), .reset_a(1'b0), .address_a(ADA), .given_a(given), .word_a(), \
    .enable_b(CEB), .write_b(1'b0), .reset_b(RESETB), .address_b(ADB), .given_b(36'd0), \
    .word_b(word)); \
endmodule

`define GOWIN_DUAL(name, byte_bits) \
module name (input CLKA, CEA, WREA, RESETA, OCEA, CLKB, CEB, WREB, RESETB, OCEB, \
             input [2:0] BLKSELA, BLKSELB, input [13:0] ADA, ADB, \
             input [2 * byte_bits - 1:0] DIA, DIB, output [2 * byte_bits - 1:0] DOA, DOB); \
  parameter READ_MODE0 = 0, READ_MODE1 = 0, WRITE_MODE0 = 0, WRITE_MODE1 = 0, BIT_WIDTH_0 = 0, \
    BIT_WIDTH_1 = 0, BLK_SEL_0 = 0, BLK_SEL_1 = 0, RESET_MODE = ""; \
  `GOWIN_CONTENTS(byte_bits) \
  wire [35:0] given_a = DIA, given_b = DIB; \
  wire [35:0] word_a, word_b; \
  assign DOA = word_a, DOB = word_b; \
  gowin_ram #(byte_bits, BIT_WIDTH_0, BIT_WIDTH_1, INIT) ram (.clock_a(CLKA), .clock_b(CLKB), \
    .enable_a(CEA), .write_a(WREA), .reset_a(RESETA), .address_a(ADA), .given_a(given_a), \
    .enable_b(CEB), .write_b(WREB), .reset_b(RESETB), .address_b(ADB), .given_b(given_b), \
    .word_a(word_a), .word_b(word_b)); \
endmodule

`define GOWIN_SINGLE(name, byte_bits) \
module name (input CLK, CE, WRE, RESET, OCE, input [2:0] BLKSEL, input [13:0] AD, \
             input [4 * byte_bits - 1:0] DI, output [4 * byte_bits - 1:0] DO); \
  parameter READ_MODE = 0, WRITE_MODE = 0, BIT_WIDTH = 0, BLK_SEL = 0, RESET_MODE = ""; \
  `GOWIN_CONTENTS(byte_bits) \
  wire [35:0] given = DI; \
  wire [35:0] word; \
  assign DO = word; \
  gowin_ram #(byte_bits, BIT_WIDTH, BIT_WIDTH, INIT) ram (.clock_a(CLK), .clock_b(CLK), \
    .enable_a(CE), .write_a(WRE), .reset_a(RESET), .address_a(AD), .given_a(given), .word_a(word), \
    .enable_b(1'b0), .write_b(1'b0), .reset_b(1'b0), .address_b(14'd0), .given_b(36'd0), \
    .word_b()); \
endmodule

`GOWIN_SEMI_DUAL(SDPB, 8)
`GOWIN_SEMI_DUAL(SDPX9B, 9)
`GOWIN_DUAL(DPB, 8)
`GOWIN_DUAL(DPX9B, 9)
`GOWIN_SINGLE(SP, 8)
`GOWIN_SINGLE(SPX9, 9)
