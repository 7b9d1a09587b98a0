"""Further looks and erasures against their model: the pinner, and whole links that need them."""

import numpy as np
import pytest
from amaranth.hdl import Cat, Const, Module
from amaranth.lib import data, wiring

from cocotb_tests.bench import check_core
from cocotb_tests.export.test_data_sheet import Impatient
from cocotb_tests.stages import at_ends, named
from tests.marks import soak, soak_all_but
from viterbium.hdl import LinkCore
from viterbium.hdl.looks.lender import Lender
from viterbium.hdl.looks.pinner import Pinner
from viterbium.hdl.looks.store import SymbolStore
from viterbium.hdl.parts.frame_queue import FrameQueue
from viterbium.hdl.parts.layouts import bit_layout, step_layout
from viterbium.hdl.parts.payloads import bit_payloads, framed, step_payloads
from viterbium.hdl.parts.pipeline import Streaming, fires, link, streams
from viterbium.hdl.parts.ring import Queue
from viterbium.hdl.sync.find import with_sign
from viterbium.lab import make_link
from viterbium.sim_model import ERASED, Piece
from viterbium.sim_model.base.seams import using
from viterbium.sim_model.streams.stage import Run
from viterbium.sim_model.sync.watch import Next
from viterbium.toolchain.native.kernels import KERNELS


class PinnerRig(Streaming):
    """Takes a frame's steps, and then its bytes, which wait in a queue so that they have no gap."""

    def __init__(self, look):
        self.look, step = look, step_layout(look.description)
        taken = data.StructLayout({**step.members, "is_byte": 1, "data": 8, "known": 1})
        super().__init__(streams(taken, data.StructLayout({**step.members, "next_word": 3})))

    def elaborate(self, platform):
        m, beat = Module(), self.i.payload
        m.submodules.store = store = SymbolStore(beat.symbols.shape(), 72)
        m.submodules.pinner = pinner = Pinner(self.look, store, lead=8, run=64)
        m.submodules.queue = queue = FrameQueue(
            data.StructLayout({"both": 9, "last": 1}), "both", 8
        )
        m.d.comb += [
            self.i.ready.eq(store.i.ready & queue.i.ready),
            store.i.valid.eq(fires(self.i) & ~beat.is_byte),
            store.i.payload.eq(beat),
            queue.i.valid.eq(self.i.valid & store.i.ready & beat.is_byte),
            queue.i.payload.both.eq(beat.data | beat.known << 8),
            queue.i.payload.last.eq(beat.last),
            store.release.eq(fires(self.o) & self.o.payload.last),
        ]
        byte, step = queue.o.payload, pinner.o.payload
        link(m, queue.o, pinner.i, data=byte.both[:8], known=byte.both[8], last=byte.last)
        next_word = pinner.next_word * step.last
        symbols = Cat(with_sign(each, Const(0)) for each in step.symbols)  # an erasure has level 0
        link(m, pinner.o, self.o, symbols=symbols, last=step.last, next_word=next_word)
        return m


@pytest.mark.parametrize(
    "options",
    [
        {"code": "ccsds", "differential": True, "sync_word": "1ACFFC1D"},
        {"code": "7,-5,3", "soft_bits": 3},
        soak({"code": "15,-13", "soft_bits": 1, "termination": "tail-biting"}),
    ],
    ids=["differential", "tail", "circle"],
)
def test_the_pinner(tmp_path, options):
    look = named(make_link(reed_solomon="255,223", rs_depth=2, **options), "reed-solomon").look
    rng, description, sent, expected = np.random.default_rng(1), look.description, [], []
    for number in range(16):
        symbols = rng.integers(
            ERASED, 1 << description.soft_bits, (72, description.code.n), np.int16
        )
        symbols = np.maximum(symbols, rng.permuted(symbols)) if number % 2 else symbols
        if number >= 12:  # a dropout, in which a symbol or two may be left
            symbols[rng.random(symbols.shape) < 0.99] = ERASED
        known = rng.random(8) < 0.7
        errors = rng.integers(0, 256, 8, np.uint8) * known
        sent += step_payloads(symbols)
        sent += framed(
            [
                {"is_byte": 1, "data": int(e), "known": int(k)}
                for e, k in zip(errors, known, strict=True)
            ]
        )
        given = symbols[None, 8:], np.unpackbits(errors)[None]
        expected += step_payloads(look.pinned(*given, known.repeat(8)[None])[0])
        expected[-1]["next_word"] = int(look.next_word(*given)[0])
    assert set(at_ends(expected, "next_word")) == {Next.IN_PLACE, Next.UNSEEN, Next.LATE}
    check_core(tmp_path, PinnerRig(look), sent, expected)


#: A short code, for which a try with four erasures may correct two errors, and not three.
SMALL = {"reed_solomon": "22,12,field=0x11D,first=1", "rs_depth": 3, "sync_word": "1ACFFC1D"}
CODED = SMALL | {"code": "k3", "align": "live", "status": False}
#: Outcomes: ``rs_ok``, ``looks``, and whether there were ``erasures``.
AT_ONCE, SECOND, THIRD, ERASING, HOPELESS = (1, 1, 0), (1, 2, 0), (1, 3, 0), (1, 1, 1), (0, 1, 0)
USUAL = [THIRD, AT_ONCE, (0, 2, 0), SECOND, HOPELESS]
SOFT = CODED | {"erasures": 4, "rs_depth": 2}
#: Each link's options, and the outcomes of its frames if nothing limits the work.
LINKS = {
    "shared": (CODED | {"mean_looks": 1.2}, [THIRD, SECOND, (0, 2, 0)]),
    "soft": (SOFT | {"differential": True, "bit_order": "lsb"}, [(1, 2, 1), HOPELESS, SECOND]),
    "shared-soft": (SOFT | {"decoder": "bcjr", "looks": 1}, [ERASING, HOPELESS, AT_ONCE]),
    "tracked": (CODED | {"sync_word": "1ACFFC", "rs_unprotected": "2,1", "status": True}, USUAL),
    "folded": (CODED | {"acs_units": 2, "rs_depth": 2}, [SECOND, HOPELESS, SECOND]),
    "terminated": (
        SMALL | {"code": "k3", "termination": "zero-tail", "randomiser": "ccsds"},
        USUAL,
    ),
    "tail-biting": (
        SMALL | {"code": "k3", "termination": "tail-biting", "sync_word": "none"},
        USUAL,
    ),
}


def frames_with(outcomes, link):
    """Noisy frames in a row, picked from many so that they have these outcomes."""
    traffic, rng, count = LinkCore(link).traffic, np.random.default_rng(1), 300

    def received(piece):
        """Each frame's outcome, by its number."""
        status = Piece.join([*Run().receive(traffic.stages, [piece])]).status
        numbers = status.get("symbol_offset", np.arange(len(status["good"])) * length) / length
        columns = status["rs_ok"], status.get("looks", 1), status.get("erasures", 0) > 0
        return dict(zip(np.rint(numbers).astype(int), np.broadcast(*columns), strict=True))

    levels = Piece.join([*traffic.noisy_input(0, 2.9, rng, count)])
    length = len(levels.values) // count
    pool, frames = received(levels), levels.values.reshape(count, length)
    for _ in range(100):  # a frame's neighbours can change its outcome
        rows = frames[[rng.choice([n for n in pool if pool[n] == each]) for each in outcomes]]
        piece = Piece.of_rows(rows) if traffic.port.frame else Piece.of_stream(rows.ravel(), True)
        if list(received(piece).values()) == outcomes:
            return piece
    raise AssertionError("no such frames")


@pytest.mark.parametrize("name", soak_all_but(LINKS, "shared", "soft"))
def test_a_link_that_looks_again(tmp_path, name):
    options, outcomes = LINKS[name]
    core = LinkCore(make_link(**options))
    with using(KERNELS):
        frames = frames_with(outcomes, make_link(**options | {"mean_looks": None}))
    vectors = core.traffic.vectors([frames])
    assert "mean_looks" not in options or any(at_ends(vectors.expected, "denied"))
    stalls = name != "soft"  # "shared-soft" has them, in `make soak`
    check_core(tmp_path, core, vectors.sent, vectors.expected, patience=50_000, stalls=stalls)


@pytest.mark.soak
@pytest.mark.parametrize("limit", [None, 1.25])
def test_a_source_that_cannot_wait_loses_nothing_in_a_weak_signal(tmp_path, limit):
    core = LinkCore(link := make_link(**CODED, mean_looks=limit))
    with using(KERNELS):
        frames = frames_with([THIRD] * 6, make_link(**CODED))
    vectors, beats = core.traffic.vectors([frames]), round(link.payload_bits / link.rate / 2)
    rig = Impatient(core, beats, core.input_queue.clocks)
    check_core(tmp_path, rig, vectors.sent, vectors.expected, patience=50_000, stalls=False)


#: The wrong bytes that are weak, the right ones that are weaker, the wrong ones that are sure;
#: and the erasures that win the frame back.
DAMAGE = [(4, 0, 2, 4), (3, 1, 2, 0), (5, 1, 1, 6), (4, 0, 3, None), (6, 0, 1, 6), (2, 0, 4, None)]


@pytest.mark.parametrize("header", [{}, soak({"header": "golay"})], ids=["fixed", "header"])
def test_erasures_without_a_code(tmp_path, header):
    options = SMALL | header | {"code": "none", "rs_depth": 1, "erasures": 6}
    core, rng = LinkCore(make_link(**options)), np.random.default_rng(2)
    levels = Piece.join([*core.traffic.noisy_input(0, 30, rng, len(DAMAGE))]).values
    levels = 15 * (levels > 7).astype(np.int16)
    for frame, (weak, weaker, sure, _) in zip(levels.reshape(len(DAMAGE), -1), DAMAGE, strict=True):
        places = iter([21, 0, *1 + rng.permutation(20)])
        for count, change in ((weak, [9, 0]), (weaker, [7, 7]), (sure, [15, 0])):
            for _ in range(count):
                frame[-176:].reshape(22, 8)[next(places), 3:5] ^= np.array(change, np.int16)
    vectors = core.traffic.vectors([Piece.of_stream(levels, True)])
    ends = [beat for beat in vectors.expected if beat["last"]]
    assert [beat["erasures"] if beat["rs_ok"] else None for beat in ends] == [d[3] for d in DAMAGE]
    check_core(tmp_path, core, vectors.sent, vectors.expected, patience=20_000, stalls=bool(header))


@pytest.mark.soak
def test_slips_are_judged_by_all_that_has_changed(tmp_path):
    options = CODED | {"code": "13,-15", "reed_solomon": "255,239", "rs_depth": 2}
    core, rng = LinkCore(make_link(**options)), np.random.default_rng(3)
    plain = LinkCore(make_link(**options, looks=1)).traffic

    def is_suspect(traffic, levels):
        (frames,) = traffic.expected(iter([Piece.of_stream(levels, True)]))
        return frames.status["slipped"][0]

    pair, lone = (Piece.join([*plain.noisy_input(0, 20, rng, n)]).values for n in (2, 1))
    pair[64 + 150 :] ^= 15  # the first frame is corrected into its complement
    slipped = np.r_[lone[:92], lone[92:] ^ 15]
    noisy = (
        np.r_[lone[:64], lone[64:128] ^ rng.integers(0, 11, 64), lone[128:]] for _ in range(500)
    )
    with using(KERNELS):
        assert not is_suspect(plain, slipped)
        burst = next(x for x in noisy if is_suspect(plain, x) and not is_suspect(core.traffic, x))
    vectors = core.traffic.vectors(Piece.of_stream(each, True) for each in (pair, slipped, burst))
    assert at_ends(vectors.expected, "slipped") == [0, 0, 1, 0]
    check_core(tmp_path, core, vectors.sent, vectors.expected, patience=50_000, stalls=False)


class Borrowing(wiring.Component):
    """A `Lender` of a queue. Frames of ones ask it for a look, whose answer is thrown away."""

    def __init__(self):
        queue = Queue(bit_layout(), 20)
        queue.bits_per_clock, queue.longest_frame = 1, None
        self.lender = Lender(queue)
        super().__init__(streams(bit_layout(), bit_layout()))

    def elaborate(self, platform):
        m, lender = Module(), self.lender
        m.submodules.lender = lender
        with m.If(self.i.payload.bit):
            link(m, self.i, lender.asks)
        with m.Else():
            link(m, self.i, lender.i)
        link(m, lender.o, self.o)
        m.d.comb += lender.release.eq(fires(self.o) & self.o.payload.last)
        return m


def test_a_look_waits_until_the_frame_before_it_has_left_the_decoder(tmp_path):
    own, look = bit_payloads(np.zeros(9)), bit_payloads(np.ones(4))
    check_core(tmp_path, Borrowing(), (own + look) * 3 + own, own * 4)
