"""Several channels, and lanes, through the command and the engines."""

import json
from pathlib import Path

import numpy as np
import pytest
from amaranth.sim import Simulator

from tests.marks import soak
from viterbium.boards import RtlEngine, synthesise
from viterbium.hdl import ChannelDecoder, LinkCore, Transmitter
from viterbium.lab import make_link
from viterbium.sim_model import Code, Crc, Decoded, Description, ModelEngine, Viterbi
from viterbium.toolchain.simulation.interpreted import InterpretedEngine


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--channels 65", "from 1 to 64"),
        ("--channels 2 --frame 40 --termination tail-biting", "whole frames one after another"),
        ("--channels 2 --low-latency", "one stream's paths"),
        ("--channels 2 --lanes 2", "--lanes serves one stream"),
        ("--channels 2 --word-bits 8", "would mix"),
        ("--channels 2 --core receiver", "bare decoder"),
        ("--channels 2 --decoder fano --frame 40", "takes no --channels"),
        ("--channels 2 --code k11", "--acs-units"),
        ("--lanes 33", "from 1 to 32"),
        ("--lanes 2 --frame 40", "--lanes is for --termination stream"),
        ("--lanes 2 --best-state", "drop --best-state"),
        ("--lanes 2 --acs-units 2", "slows the core"),
        ("--lanes 2 --code k11", "K up to 9"),
    ],
)
def test_what_cannot_be_built_is_refused_with_its_cause(viterbium, options, words):
    result = viterbium(f"generate {options} -o core")
    assert result.status == 2 and words in result.err and not Path("core").exists()


def test_channels_change_no_bit_and_are_stored_only_where_set():
    one, many = (Description(Code.parse("7,5"), decoder=Viterbi(channels=n)) for n in (1, 4))
    assert many.decoder.without_target() == one.decoder
    assert Description.from_dict(many.to_dict()) == many


def test_the_ports_and_the_data_sheet_name_the_channel(viterbium):
    assert viterbium("generate --code k3 --channels 5 -o core").status == 0
    fields = json.loads(Path("core/manifest.json").read_text())["fields"]
    widths = {field["port"]: field["width"] for field in fields if field["name"] == "channel"}
    assert widths == {"s_axis_tid": 3, "m_axis_tid": 3}
    sheet = Path("core/viterbium_decoder.md").read_text()
    assert "| channels | `5` |" in sheet and "| `bad_tid` | out | 1 |" in sheet


def test_a_step_of_no_channel_is_flagged_and_gives_no_bit():
    core = ChannelDecoder(Description(Code.parse("7,5"), status=False, decoder=Viterbi(channels=3)))

    async def bench(ctx):
        ctx.set(core.o.ready, 1)
        for channel, flagged, given in ((2, 0, [2]), (3, 1, []), (0, 1, [0])):
            ctx.set(core.i.payload, {"channel": channel, "last": 1})
            ctx.set(core.i.valid, 1)
            await ctx.tick().until(core.i.ready)
            ctx.set(core.i.valid, 0)
            beats = [await ctx.tick().sample(core.o.valid, core.o.payload) for _ in range(90)]
            assert [beat.channel for *_, valid, beat in beats if valid] == given
            assert ctx.get(core.controls.bad_tid) == flagged

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def test_compare_sends_frames_through_every_channel(viterbium):
    result = viterbium("compare --code k3 --frame 90 --crc CRC-8/SMBUS --channels 4 --frames 60")
    assert result.status == 0 and b"60 frames" in result.out


@pytest.mark.parametrize(
    ("code", "general", "options"),
    [
        soak("171,133", {}, {"channels": 2}),
        soak("557,663,711", {"status": False}, {"channels": 3}),
        soak("7,5", {"max_frame": 300, "crc": Crc(8, 7)}, {"channels": 64}),
        ("23,35", {"termination": "truncated"}, {"channels": 9, "best_state": True}),
        soak("171,133", {"max_frame": 900}, {"channels": 32, "acs_units": 4}),
        soak("171,133", {}, {"channels": 3, "acs_units": 32, "best_state": True}),
    ],
)
def test_many_frames_in_any_pieces_and_a_slow_sink(code, general, options):
    description = Description(Code.parse(code), soft_bits=3, decoder=Viterbi(**options), **general)
    rng = np.random.default_rng(1)
    symbols = rng.integers(-1, 8, (100_000, description.code.n))
    last = np.append(rng.random(len(symbols) - 1) < np.geomspace(0.3, 1e-4, len(symbols) - 1), True)
    expected = ModelEngine(description).feed(symbols, last)
    for stalls, count in (((0, 0), 1), ((0, 0.8), 1), ((0.5, 0.2), 17)):
        pieces = zip(np.array_split(symbols, count), np.array_split(last, count), strict=True)
        with RtlEngine(description, stalls=stalls) as engine:
            assert Decoded.join([engine.feed(*piece) for piece in pieces]) == expected


@pytest.mark.soak
def test_eight_folded_channels_fit_the_up5k_by_its_spram():
    """Their decisions alone would take 32 of its 30 block RAMs."""
    description = Description(Code.parse("171,133"), decoder=Viterbi(channels=8, acs_units=2))
    assert synthesise(ChannelDecoder(description), "up5k").block_rams < 20


@pytest.mark.parametrize(
    ("engine", "options"),
    [
        (RtlEngine, {"channels": 2}),
        (InterpretedEngine, {"channels": 2}),
        soak(RtlEngine, {"channels": 64}),
        soak(RtlEngine, {"lanes": 2}),
    ],
)
def test_a_beat_of_more_than_64_bits_arrives_whole(engine, options):
    """Seven symbols of nine bits and `last` fill 64 bits, so a channel's number lies beyond."""
    generators, text = (7, 5, 7, 5, 7, 5, 7), b"Hello, world"
    frames = np.unpackbits(np.frombuffer(text, np.uint8)).reshape(3, -1)
    taps = [[g >> 2, g >> 1 & 1, g & 1] for g in generators]
    sent = np.concatenate([np.transpose([np.convolve(f, t) % 2 for t in taps]) for f in frames])
    description = Description(
        Code.parse(",".join(map(str, generators))),
        soft_bits=8,
        decoder=Viterbi(**options),
        **({"frame": 32} if "channels" in options else {"termination": "stream"}),
    )
    last = np.arange(len(sent)) % 34 == 33
    found = engine(description).feed(255 * sent, last)
    assert np.packbits([frame[:32] for frame in found.frames]).tobytes() == text


@pytest.mark.parametrize(
    ("options", "keeps_up", "looks"),
    [({"lanes": 8}, True, 1), ({"lanes": 3}, False, 4), ({"lanes": 2, "looks": 2}, False, 2)],
)
def test_a_link_keeps_up_with_its_lanes_or_says_why_not(options, keeps_up, looks):
    link = make_link("ccsds", code="k3", rs_depth=2, **options)
    core = LinkCore(link)
    assert (core.bits_per_clock > 1, "lanes" not in core.idle_options()) == (keeps_up, keeps_up)
    assert core.parameters_in_effect()["looks"] == looks
    sender = Transmitter(link)
    assert sender.bits_per_clock > 6.8 and "lanes" not in sender.idle_options()
