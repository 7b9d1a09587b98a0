"""`native` equals `model`, however its kernels are built."""

import os
import platform
import subprocess
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, reject, seed, settings
from hypothesis import strategies as st

from tests import air
from tests.boards.test_any_description import PARAMETERS, codes, crcs, sizes
from tests.marks import soak
from viterbium.boards import NativeEngine
from viterbium.lab import decode_symbols, make_link, run_sweep
from viterbium.sim_model import (
    ERASED,
    Code,
    Decoded,
    Description,
    InputError,
    ModelEngine,
    Puncture,
    Termination,
    Viterbi,
    decode,
    transmit,
)
from viterbium.sim_model.base.seams import using
from viterbium.sim_model.channel.channels import noisy_levels
from viterbium.sim_model.channel.quantiser import levels_of
from viterbium.sim_model.codes.reed_solomon import OUTER_CODES
from viterbium.sim_model.decoders.bcjr.recursions import advance, siso
from viterbium.sim_model.decoders.bcjr.trellis import Trellis
from viterbium.sim_model.stages.gain import CONTEXT, controlled
from viterbium.sim_model.stages.quantise import rounded
from viterbium.sim_model.sync.correlation import PAIR_ORDERS, Known, matches
from viterbium.toolchain.native import library
from viterbium.toolchain.native.kernels import KERNELS
from viterbium.toolchain.simulation.compiler import find_compiler

K7 = Code.parse("171,-133")
USUAL_FLAGS = library.compiler_flags


def flags_for(build, source):
    """Real numbers need SSE's registers, if only one at a time."""
    plain = [flag for flag in USUAL_FLAGS(source) if flag != "-mavx2"]
    scalar = "-fno-tree-vectorize" if source == "reals.cc" else "-mgeneral-regs-only"
    checks = ["-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    builds = {"scalar": [*plain, scalar], "sse2": plain, "sanitised": USUAL_FLAGS(source) + checks}
    return builds[build]


if build := os.environ.get("KERNEL_BUILD"):  # see run_again
    library.compiler_flags = partial(flags_for, build)


def drawn(examples):
    return settings(
        max_examples=examples,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def both(seam, *arguments):
    """The model's result and the kernel's, which must not leave it to the model."""
    native = KERNELS[seam](*arguments)
    assert native is not NotImplemented
    return seam(*arguments), native


@st.composite
def descriptions(draw, code):
    """Options are added one by one, and any that the product refuses is left out."""
    chosen = {
        "termination": draw(st.sampled_from(Termination)),
        "soft_bits": draw(st.integers(1, 8)),
    }
    own = {
        key: PARAMETERS[key] for key in ("traceback", "best_state", "wrap", "low_latency", "lanes")
    }
    if code.constraint_length > 9:  # where the model is slow
        own = {"traceback": sizes(15, 40), "best_state": st.booleans()}
    elif code.constraint_length < 6:
        own["exhaustive"] = st.booleans()
    pattern = st.text("1110", min_size=2, max_size=12).filter(lambda text: "1" in text)
    general = {"status": st.booleans(), "max_frame": sizes(1, 4096), "crc": crcs()}
    general |= {"puncture": pattern.map(Puncture), "feedback": st.just(code.taps[0])}

    def create(options):
        decoder = Viterbi(**{key: options[key] for key in options.keys() & own})
        rest = {key: options[key] for key in options.keys() - own.keys() - {"feedback"}}
        return Description(code.with_feedback(options.get("feedback", 0)), decoder=decoder, **rest)

    for key, values in (own | general).items():
        if draw(st.integers(0, 2)) == 0:
            try:
                create(more := chosen | {key: draw(values)})
                chosen = more
            except InputError:
                continue
    return create(chosen)


def check_decoder(description, rng):
    """Noise, ties and silence; in batches, alone, and as one frame in pieces."""
    top, n = (1 << description.soft_bits) - 1, description.code.n
    is_large = description.code.constraint_length > 9
    model, native = ModelEngine(description), NativeEngine(description)
    alphabets = range(ERASED, top + 1), [0, top], [top], [0, top, ERASED, ERASED]
    for count in (2, 1) if is_large else (27, 9, 1):
        shape = rng.integers(1, 90 if is_large else 260), n
        frames = np.array([rng.choice(alphabets[each % 4], shape) for each in range(count)])
        assert native.decode(frames) == model.decode(frames)
    steps = rng.choice(alphabets[0], (150 if is_large else 700, n))
    cuts = np.sort(rng.integers(0, len(steps), 5))
    parts = [native.feed(part, last=k == 5) for k, part in enumerate(np.split(steps, cuts))]
    assert Decoded.join(parts) == model.decode(steps)


def check_code(code, examples):
    @seed(code.states)
    @drawn(examples)
    @given(descriptions(code), st.integers(0, 1 << 32))
    def check(description, entropy):
        check_decoder(description, np.random.default_rng(entropy))

    check()


@pytest.mark.parametrize(
    ("code", "examples"),
    [
        ("171,-133", 25),
        ("7,5", 15),
        ("13,-15,17,11,15", 10),
        ("557,663,711", 5),
        ("46321,51271", 2),
    ],
)
def test_descriptions_of_some_codes(code, examples):
    check_code(Code.parse(code), examples)


@pytest.mark.parametrize("examples", [4, soak(60)])
def test_drawn_codes(examples):
    @seed(1)
    @drawn(examples)
    @given(st.data())
    def check(data):
        try:
            code = Code(*data.draw(codes(largest_k=15)))
        except InputError:
            reject()
        check_decoder(data.draw(descriptions(code)), np.random.default_rng(code.states))

    check()


@pytest.mark.parametrize("soft_bits", [4, 5])
def test_metrics_at_the_edge_of_their_type(soft_bits):
    """A clean signal spreads them furthest. K=7 needs the wider type from 5 soft bits."""
    description = Description(K7, frame=500, soft_bits=soft_bits)
    sent = np.random.default_rng(2).integers(0, 2, (20, 500))
    symbols = description.encode(sent).astype(int) * ((1 << soft_bits) - 1)
    assert NativeEngine(description).decode(symbols).bits.tolist() == sent.ravel().tolist()


def test_a_score_meets_both_of_its_limits():
    description, rng = Description(K7), np.random.default_rng(3)
    signal = transmit(description, rng.integers(0, 2, 90_000), ebn0_db=6, rng=rng)
    for silence, is_good in ((0, 1), (70_000, 0)):
        steps = np.concatenate([signal, np.full((silence, 2), ERASED), signal])
        expected = decode(description, steps)
        assert NativeEngine(description).decode(steps) == expected
        assert expected.status["good"].tolist() == [is_good]
    assert np.array_equal(*both(type(description.fit).totals, description.fit, abs(steps) | 8))


@pytest.mark.parametrize("removes_offset", [False, True])
def test_gain_control(removes_offset):
    rng = np.random.default_rng(4)
    for soft_bits in range(1, 9):
        sizes = np.repeat(rng.choice([0, 0.3, 2, 20, 70, 1000], 60), 100)[
            : rng.integers(5000, 6000)
        ]
        known = air.samples_of(rng.normal(sizes / 3, sizes)).astype(np.int16)
        for count in (CONTEXT, CONTEXT + 1, len(known)):
            ours, theirs = [-256, 900], [-256, 900]
            levels = KERNELS[controlled](known[:count], ours, soft_bits, removes_offset)
            assert np.array_equal(
                levels, controlled(known[:count], theirs, soft_bits, removes_offset)
            )
            assert ours == theirs


@pytest.mark.parametrize("soft_bits", [1, 3, 4, 8])
def test_correlation(soft_bits):
    rng, top = np.random.default_rng(soft_bits), (1 << soft_bits) - 1
    views = tuple(((view, 0),) for view in range(3))
    for shape, orders, pitch, least in (
        ((1, 2, 26), PAIR_ORDERS, 1, -10),
        ((3, 2, 15), PAIR_ORDERS, 1, -250),
        ((2, 1, 8), views, 1, 1),
        ((1, 1, 65), views[:1], 7, -40),
        ((1, 1, 192), views[:1], 1, -30),
    ):
        known = Known(rng.integers(0, 2, shape, np.uint8), soft_bits, orders, pitch)
        for alphabet, count in ((range(ERASED, top + 1), 2500), ([0, top, ERASED], 1)):
            beats = rng.choice(alphabet, (known.span + count, known.lanes)).astype(np.int16)
            assert np.array_equal(*both(matches, known, beats, least))


@pytest.mark.parametrize("name", OUTER_CODES)
def test_reed_solomon_up_to_its_reach_and_beyond(name):
    code, rng = OUTER_CODES[name], np.random.default_rng(5)
    for length in (code.length, code.parity + 1, 100):
        words = code.encode(rng.integers(0, 256, (120, length - code.parity), np.uint8))
        is_wrong = rng.random(words.shape).argsort(axis=1) < np.arange(120)[:, None] % 20
        words ^= is_wrong * rng.integers(1, 256, words.shape, np.uint8)
        assert all(map(np.array_equal, *both(type(code).decode, code, words)))


def test_real_numbers():
    rng = np.random.default_rng(6)
    reals = np.concatenate([rng.normal(0, 60, 999), np.arange(-300, 300) / 2, [1e300, -1e-300]])
    for step in (1, -1, 0.5, 0.37, 1e-30):
        assert np.array_equal(*both(rounded, reals, step))
        assert np.array_equal(*both(rounded, np.arange(-300, 300, dtype=np.int16), step))
        assert np.array_equal(*both(levels_of, reals, int(rng.integers(1, 9)), abs(step)))
    coded = rng.integers(0, 2, (3, 100_000), np.uint8)
    model, native = both(noisy_levels, coded, 1.0, np.random.SeedSequence(7), 8, 0.05)
    assert np.array_equal(model, native) and model.max() > 128 + 4.7 / 0.05  # the tail too


LINKS = [
    ("ccsds", {}),
    ("ccsds", {"rs_depth": 4, "status": True, "agc": "gain"}),
    ("ccsds", {"rate": "3/4", "differential": True, "soft_bits": 3}),
    ("ccsds", {"align": "auto", "frame": 1200}),
    ("dvb-s", {}),
    ("galileo-inav", {}),
    (None, {"code": "ccsds", "sync_word": "1ACFFC1D", "frame": 400, "crc": "CRC-16/XMODEM"}),
    (None, {"code": "ccsds", "frame": 100, "crc": "CRC-8/SMBUS", "decoder": "list-viterbi"}),
]


@pytest.mark.parametrize(("name", "options"), LINKS)
def test_links(name, options):
    link = make_link(name, **options)

    @seed(1)
    @drawn(2)
    @given(st.floats(3, 6), st.sampled_from([8, 30, 90]), st.integers(0, 1 << 32))
    def check(ebn0_db, gain, entropy):
        rng = np.random.default_rng(entropy)
        sent = link.noisy(link.random_payloads(rng, 24, 0).ravel(), ebn0_db + 1, rng)
        samples = air.samples_of(gain * np.concatenate([piece.values for piece in sent]))
        samples[rng.integers(0, len(samples)) :][:150] = 0
        native, model = (
            decode_symbols(samples, link, engine=engine, all_frames=True)
            for engine in ("native", "model")
        )
        assert native == model and model.status["good"].sum() > 4

    check()


@pytest.mark.parametrize("options", [{}, {"frame": 200, "crc": "CRC-16/XMODEM", "rate": "3/4"}])
def test_a_sweep_counts_as_the_model_does_and_extends_its_points(tmp_path, options):
    link, file = make_link(code="dvb-s", **options), tmp_path / "sweep.json"
    (model,) = run_sweep(link, [3], events=0, max_bits=1e5, engine="model")
    run_sweep(link, [3], events=0, max_bits=3e4, engine="model", output=file)
    (native,) = run_sweep(link, [3], events=0, max_bits=1e5, output=file)
    assert native.points[0].trial.is_native and native.points == model.points
    assert model.count("bit_errors")[0] > 10 and file.read_text().count('"engine":"model"') == 1


def test_a_subclass_of_viterbi_keeps_its_own_way():
    class Negating(Viterbi):
        def decode_frames(self, task, symbols):
            return 1 - super().decode_frames(task, symbols)[0], {}

    description = Description(K7, frame=20, decoder=Negating())
    assert NativeEngine(description).decode(15 * description.encode(np.zeros(20))).bits.all()


@pytest.mark.parametrize(("name", "value"), [("CXX", "true"), ("VITERBIUM_CACHE", "/dev/null/x")])
def test_whatever_stops_compiling_leaves_the_model(tmp_path, monkeypatch, caplog, name, value):
    monkeypatch.setenv("VITERBIUM_CACHE", str(tmp_path))
    monkeypatch.setenv(name, value)
    library.common_library.cache_clear()
    assert decode_symbols([9, 9, 9, -9, 9, 9], make_link(code="7,5", frame=1)).bits.tolist() == [1]
    assert "using the model" in caplog.text


def test_a_sweep_compiles_nothing_once_its_engine_has_started(monkeypatch):
    link = make_link(code="171,-133", soft_bits=6)
    library.library_of.cache_clear()
    NativeEngine(link.decoding)
    monkeypatch.setattr(library, "load_library", None)
    assert run_sweep(link, [3], max_bits=1)[0].count("bits")[0]


def test_kernels_serve_only_their_own_block():
    with using({rounded: lambda values, step: "kernel"}):
        assert rounded(np.ones(1), 1) == "kernel"
    assert rounded(np.ones(1), 1).tolist() == [1]


@pytest.mark.soak
@pytest.mark.parametrize("part", range(4))
def test_a_quarter_of_a_billion_bits(part):
    rng = np.random.default_rng(part)
    description = Description(K7, frame=2500, soft_bits=(3, 4, 4, 6)[part])
    if part % 2:
        description = replace(description, termination="stream", frame=None)
    native = NativeEngine(description)
    for _ in range(100):
        with native.at_work():
            payload = rng.integers(0, 2, (1000, 2500), np.uint8)
            symbols = transmit(description, payload, ebn0_db=rng.uniform(0, 5), rng=rng)
        symbols = symbols.reshape(-1, 2) if part % 2 else symbols
        assert native.decode(symbols) == decode(description, symbols)


@pytest.mark.parametrize("surest", [31, 4000])  # in 16 bits, and in 32
def test_bcjr_recursions(surest):
    trellis = Trellis(3, (0o13, 0o15, 0o17), 0o13, (surest,) * 3).with_exact_lead()
    rng, known = np.random.default_rng(surest), trellis.known()[:, None]
    for steps, columns in ((1, 1), (20, 16), (47, 21)):
        values = rng.choice([-surest, 0, 1, surest], (steps, 3, columns)).astype(np.int16)
        stops, ends = rng.integers(0, steps + 9, columns), rng.integers(0, 2, (6, 1, columns))
        for backward in (False, True):
            assert np.array_equal(*both(advance, trellis, values, stops, known * ends[0], backward))
        betas = known * ends[1 : 2 + (steps - 1) // 10]
        ours, theirs = both(siso, trellis, values, stops, known * ends[0], betas, 10)
        assert all(map(np.array_equal, ours, theirs))


def run_again(tests, build, **environment):
    command = [sys.executable, "-m", "pytest", "-q", "-x", "-s", __file__, "-k", tests]
    variables = os.environ | environment | {"KERNEL_BUILD": build}
    result = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert result.returncode == 0 and " passed" in result.stdout, result.stdout + result.stderr


KERNEL_TESTS = (
    "(some_codes and 133) or limits or gain_control or correlation or reach or real_n or bcjr"
)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are x86's")
@pytest.mark.parametrize("build", ["scalar", soak("sse2")])
def test_with_fewer_instructions(build):
    run_again(KERNEL_TESTS, build)


@pytest.mark.parametrize("tests", [KERNEL_TESTS, soak("some_codes or test_links")], ids="ab")
def test_under_the_sanitisers(tests):
    asking = [*find_compiler(), "-print-file-name=libasan.so"]
    runtime = subprocess.run(asking, capture_output=True, text=True).stdout.strip()
    if not os.path.isfile(runtime):
        pytest.skip("the compiler has no libasan.so")
    run_again(tests, "sanitised", LD_PRELOAD=runtime, ASAN_OPTIONS="detect_leaks=0")


def test_a_processor_without_avx2_gets_a_library_of_its_own():
    program = "from viterbium.toolchain.native.library import *; print(common_library().path)"
    if "-mavx2" not in library.compiler_flags("stages.cc"):
        pytest.skip("this processor has no AVX2")
    features = np.show_config(mode="dicts")["SIMD Extensions"]["found"]
    without = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(features)}
    path = subprocess.check_output([sys.executable, "-c", program], env=without, text=True)
    assert path.strip() != library.common_library().path
