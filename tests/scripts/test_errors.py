"""Bad input gets one line that names the cause, and loses nothing."""

from pathlib import Path

import numpy as np
import pytest


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("in.s8 --code 6,5", "catastrophic"),
        ("in.s8 --code 7,5 --puncture 1101", "catastrophic"),
        ("in.s8 --code 171", "two or more"),
        ("in.s8 --code ccsd", "did you mean ccsds"),
        ("in.s8 --code 0xf2d05351,0xe4613c47", "also needs --decoder fano"),
        ("in.s8 --code 171,0", "generator of 0"),
        ("in.s8 --code 3,1", "from 3 to 32"),
        ("in.s8 --code k11 --engine rtl", "--engine model"),
        ("in.s8 --constraint-length 5", "7 or more"),
        ("in.s8 --soft-bits 9", "from 1 to 8"),
        ("in.s8 --soft-bits x", "--soft-bits"),
        ("in.s8 --traceback 3", "from 7 to 1024"),
        ("in.s8 --frame 0", "--frame"),
        ("in.s8 --frame 16 --crc CRC-16/ARC", "counts the CRC"),
        ("in.s8 --frame 9000", "nothing whole"),
        ("in.s8 --frame 90 --max-frame 80", "exceeds --max-frame"),
        ("in.s8 --termination tail-biting --max-frame 20 --engine model", "longer than one frame"),
        ("in.s8 --crc CCITT", "CRC-16/XMODEM"),
        ("in.s8 --crc CRC-16/CCITT", "CRC-16/KERMIT"),
        ("in.s8 --crc width=16,poly=0x11021", "top term"),
        ("in.s8 --crc width=16", "is not a CRC"),
        ("in.s8 --crc CRC-32 --no-status", "--no-status"),
        ("in.s8 --puncture 10", "rate 1"),
        ("in.s8 --puncture 10,1", "rows of one length"),
        ("in.s8 --rate 3/4", "needs a standard"),
        ("in.s8 --code gsm --rate 3/4", "no rate 3/4"),
        ("in.s8 --wrap 3,3", "tail-biting"),
        ("in.s8 --wrap a,b", "--wrap"),
        ("in.s8 --step 0", "above 0"),
        ("in.s8 --skip 9000", "--skip"),
        ("in.s8 --skip 99999999999999999999999", "--skip"),
        ("in.s8 --dc-offset nan", "finite"),
        ("in.s8 --heading-rows 1", "for text"),
        ("in.s8 --sync-word 1ACFFC1D", "needs --frame"),
        ("in.s8 --sync-word XYZ --frame 8", "hexadecimal"),
        ("in.s8 --align auto --termination zero-tail", "for streams"),
        ("in.s8 --good-only", "give --frame"),
        ("in.s8 --engine board", "needs --port"),
        ("in.s8 --report out.bits", "named twice"),
        ("in.s8 --report nowhere/report.json", "cannot write"),
        ("empty.s8", "holds no symbols"),
        ("missing.s8", "cannot read missing.s8"),
        (". --format s8", "cannot read"),
        ("in.dat", "give --format"),
        ("- ", "standard input"),
        ("nan.f32", "value 700 (from 0) is nan"),
    ],
)
def test_decode(viterbium, options, words):
    Path("in.s8").write_bytes(bytes([100, 156]) * 100)
    Path("empty.s8").touch()
    np.append(np.ones(700), np.nan).astype("<f4").tofile("nan.f32")
    Path("out.bits").write_text("precious")
    before = set(Path().iterdir())
    result = viterbium(f"decode {options} -o out.bits")
    assert result.status == 2 and words in result.err
    assert result.err.startswith("error: ") and result.err.count("\n") == 1
    assert Path("out.bits").read_text() == "precious" and set(Path().iterdir()) == before


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("encode in.bits --link sbas -o out/manifest.json --output-format s8", "sync word 53"),
        ("encode in.bits --ebn0 nan", "--ebn0"),
        ("encode in.bits -o in.bits", "named twice"),
        ("generate -o out --name 9lives", "no Verilog name"),
        ("generate -o out --name module", "no Verilog name"),
        ("generate -o out --core crc", "needs --crc"),
        ("generate -o out --core crc --crc CRC-32 --word-bits 65", "from 1 to 64"),
        ("generate -o in.bits", "is a file"),
        ("build -o out --board nexys", "choose from icebreaker"),
        ("build -o out --board icebreaker --baud 9000000 --force", "cannot make --baud"),
        ("synth --device xc7", "--device"),
        ("compare --against in.bits", "needs IN"),
        ("compare --engine model", "--engine rtl or board"),
        ("list", "codes"),
        ("frobnicate", "No such command"),
    ],
)
def test_other_commands(viterbium, command, words):
    Path("in.bits").write_text("0101")
    Path("out").mkdir()
    Path("out/manifest.json").write_text("precious")
    result = viterbium(command)
    assert result.status == 2 and words in result.err and result.err.count("\n") == 1
    assert [path.read_text() for path in Path("out").iterdir()] == ["precious"]


@pytest.mark.parametrize(
    ("what", "row"),
    [
        ("codes", "ccsds 7 171,-133 10 2/3 (6),"),
        ("crcs", "CRC-16/IBM-3740 width=16,poly=0x1021,init=0xffff,xorout=0x0"),
        ("decoders", "viterbi maximum likelihood"),
        ("boards", "icebreaker iCE40UP5K iceprog overwrites the flash"),
    ],
)
def test_lists(viterbium, what, row):
    assert any(" ".join(line.split()).startswith(row) for line in viterbium(f"list {what}").lines)
