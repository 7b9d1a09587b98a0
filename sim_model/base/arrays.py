"""The kinds of array that the model passes around."""

from collections.abc import Iterable, Iterator
from dataclasses import Field, fields
from typing import Any

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.errors import InputError

Bits = npt.NDArray[np.uint8]
Flags = npt.NDArray[np.bool_]
Indices = npt.NDArray[np.int64]
Reals = npt.NDArray[np.float64]
#: Levels from 0 (surest 0) to ``2**soft_bits - 1`` (surest 1), or ``ERASED``.
Symbols = npt.NDArray[np.int16]

ERASED = -1


def as_bits(values: npt.ArrayLike) -> Bits:
    """Return ``values`` as an array of bits, refusing anything but 0 and 1."""
    array = np.asarray(values)
    is_wrong = array > 1 if array.dtype == np.uint8 else (array != 0) & (array != 1)
    if array.ndim == 0 or is_wrong.any():
        raise InputError("bits must be an array of 0s and 1s")
    return array.astype(np.uint8, copy=False)


def to_bytes(bits: npt.NDArray, bit_order: str) -> Bits:
    """Pack the last axis, whose bytes are sent ``msb`` or ``lsb`` first. Zeros fill the last."""
    return np.packbits(bits, axis=-1, bitorder="little" if bit_order == "lsb" else "big")


def to_bits(data: npt.NDArray, bit_order: str) -> Bits:
    """The inverse of :func:`to_bytes`."""
    return np.unpackbits(data, axis=-1, bitorder="little" if bit_order == "lsb" else "big")


def erased(*shape: int) -> Symbols:
    """Return an array of erased symbols."""
    return np.full(shape, ERASED, np.int16)


def make_plain(parameters: Any, only: Iterable[Field] | None = None) -> None:
    """Turn a frozen dataclass's numpy numbers and lists into types that hash and go into JSON."""

    def plain(value: object) -> object:
        if isinstance(value, np.generic | np.ndarray):
            value = value.tolist()
        return (
            tuple(map(plain, value))
            if isinstance(value, list | tuple | range | Iterator)
            else value
        )

    for field in fields(parameters) if only is None else only:
        object.__setattr__(parameters, field.name, plain(getattr(parameters, field.name)))
