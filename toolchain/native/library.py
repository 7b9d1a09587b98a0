"""Compiling the kernels, through the simulations' cache, and calling them."""

import ctypes
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from viterbium.sim_model import Code
from viterbium.sim_model.codes.code import reverse_bits
from viterbium.toolchain.simulation.compiler import Recipe, load_library

_HEADERS = "vectors.h", "trellis.h", "fit.h", "correlation.h", "reed_solomon.h"


def compiler_flags(source: str) -> list[str]:
    """They are part of a library's key, so the cache gives none that this processor cannot run."""
    features = np.show_config(mode="dicts")["SIMD Extensions"]
    has_avx2 = {"AVX2", "X86_V3"} & {*features["baseline"], *features.get("found", ())}
    # Real numbers must round as numpy's do, and no exception of theirs is ever looked at.
    reals = ["-ffp-contract=off", "-fno-trapping-math"] * (source == "reals.cc")
    return ["-std=c++17", "-O3", *reals, *["-mavx2"] * bool(has_avx2)]


class Library:
    """A source file of this folder, compiled. ``generated`` has further files by their names."""

    def __init__(self, source: str, generated: dict[str, str] | None = None) -> None:
        sources = {name: (files(__package__) / name).read_text() for name in (source, *_HEADERS)}
        recipe = Recipe(sources | (generated or {}), (), source, compiler_flags(source))
        self._library = load_library(recipe, "kernels")
        self.path = self._library._name

    def call(self, name: str, *arguments: Any) -> int:
        """It takes whole numbers, and arrays that are contiguous and of the function's types."""
        function = getattr(self._library, name)
        if function.argtypes is None:
            kinds = (isinstance(each, np.ndarray) for each in arguments)
            function.restype = ctypes.c_int64
            function.argtypes = [ctypes.c_void_p if kind else ctypes.c_int64 for kind in kinds]
        return function(*[a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments])


@cache
def common_library(source: str = "stages.cc") -> Library:
    """The kernels of a source that serves every code."""
    return Library(source)


#: The latest :func:`library_of` each code, for a kernel that serves any width of symbol.
loaded: dict[Code, Library] = {}


@cache
def library_of(code: Code, soft_bits: int) -> Library:
    """The kernels of ``code.cc``."""
    k, top = code.constraint_length, (1 << soft_bits) - 1
    # Two paths differ by at most K - 1 steps' costs, and a round adds as many again.
    is_narrow = (2 * code.memory * code.n * top + 2) * code.states <= 1 << 15
    taps = ", ".join(str(reverse_bits(each, k)) for each in code.taps)
    inverted = sum((each < 0) << output for output, each in enumerate(code.generators))
    header = (
        f"#include <stdint.h>\ntypedef int{16 if is_narrow else 32}_t Metric;\n"
        f"constexpr int K = {k}, N = {code.n}, INVERTED = {inverted}, TAPS[] = {{{taps}}};\n"
    )
    loaded[code] = Library("code.cc", {"code.h": header})
    return loaded[code]
