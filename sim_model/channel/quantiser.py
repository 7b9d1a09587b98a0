"""From real numbers to the levels that decoders take."""

import numpy as np
import numpy.typing as npt

from viterbium.sim_model.base.arrays import ERASED, Reals, Symbols
from viterbium.sim_model.base.errors import InputError, require_range
from viterbium.sim_model.base.seams import seam

#: The automatic scale holds for this many symbols at a time.
BLOCK = 64
#: A block's scale is measured over this many blocks, which include it or adjoin it.
WINDOW = 3
#: A last axis up to this long holds the symbols of one step, which are too few to set a scale.
_WIDEST_STEP = 7


def step_for(amplitude: Reals | float, soft_bits: int) -> Reals | float:
    """The width of one level that suits a signal of this mean magnitude."""
    # More levels afford more headroom: this is near the best step for K=7 at 2 to 5 dB.
    return amplitude * (1.05 + 0.17 * soft_bits) / (1 << soft_bits - 1)


def quantise(
    values: npt.ArrayLike, soft_bits: int, *, step: Reals | float | None = None, scale: float = 1.0
) -> Symbols:
    """Turn values, in which higher means 1, into levels. An exact 0 is an erasure.

    Levels lie symmetrically about 0, each ``step`` wide. A value on a boundary goes to the
    surer level, and the outer levels clip. Without ``step``, the scale follows the signal along
    each frame of ``(..., steps, n)`` or ``(..., symbols)``; a last axis of up to 7 is taken for n.
    See :func:`local_amplitude`. ``scale`` multiplies that automatic step.

    Examples
    --------
    >>> quantise([-9.0, -1.0, -0.1, 0.0, 0.1, 1.0, 9.0], 3, step=0.5).tolist()
    [0, 1, 3, -1, 4, 6, 7]
    """
    require_range("`soft_bits`", soft_bits, 1, 8)
    if np.asarray(values).dtype.kind in "ub":
        raise InputError("values must be centred on 0; subtract their middle, as in bytes - 127.5")
    reals = np.atleast_1d(np.asarray(values, np.float64))
    if not np.isfinite(reals).all():
        place = int(np.flatnonzero(~np.isfinite(reals))[0])
        raise InputError(
            f"symbol {place} is {reals.flat[place]}; only finite numbers can be decoded"
        )
    if step is None:
        has_steps = reals.ndim > 1 and reals.size > 0 and reals.shape[-1] <= _WIDEST_STEP
        frames = reals.reshape(*reals.shape[:-2], -1) if has_steps else reals
        step = scale * step_for(local_amplitude(frames).reshape(reals.shape), soft_bits)
    elif not np.all(np.isfinite(step) & (step > 0)):
        raise InputError(f"`step` must be a number above 0, not {step}")
    return levels_of(reals, soft_bits, step)


@seam
def levels_of(reals: Reals, soft_bits: int, step: Reals | float) -> Symbols:
    """:func:`quantise`, once its arguments are known to be sound."""
    half = 1 << soft_bits - 1
    with np.errstate(over="ignore"):
        sureness = (np.abs(reals) / step).clip(0, half - 1).astype(np.int16)
    levels = half + (sureness ^ -(reals < 0).astype(np.int16))  # below 0, half - 1 - sureness
    levels[reals == 0] = ERASED
    return levels


def local_amplitude(values: Reals) -> Reals:
    """The signal's mean magnitude around each value, along the last axis.

    Of the windows at a block, the one whose magnitudes are most even sets its scale. So a
    burst keeps its own scale up to its edges, whatever lies beside it. Erasures are ignored.
    """
    length = values.shape[-1]
    if values.size == 0:
        return np.ones(values.shape)
    blocks = -(-length // BLOCK)
    padded = _pad(values, 0, -length % BLOCK) if length % BLOCK else values
    magnitudes = np.abs(padded).reshape(-1, blocks, BLOCK)
    counts = (magnitudes > 0).sum(axis=-1, dtype=np.uint8).astype(np.int64)
    # An impulse must not set the scale, so magnitudes are capped at a multiple of the median.
    middle = BLOCK - 1 - counts[..., None] // 2
    medians = np.take_along_axis(np.sort(magnitudes, axis=-1), middle, axis=-1)
    np.minimum(magnitudes, (5 * medians.clip(max=1e100)).clip(max=1e100), out=magnitudes)

    span = min(WINDOW, blocks)
    count, total, power = (
        np.lib.stride_tricks.sliding_window_view(sums, span, axis=-1).sum(axis=-1)
        for sums in (counts, magnitudes.sum(axis=-1), np.square(magnitudes).sum(axis=-1))
    )
    means = np.where(total > 0, total / np.maximum(count, 1), 1.0)
    evenness = means * total / np.maximum(power, np.finfo(float).tiny)
    choices = np.lib.stride_tricks.sliding_window_view(
        _pad(evenness, span, span, fill=-1), span + 2, axis=-1
    )
    chosen = np.arange(blocks) - span + choices.argmax(axis=-1)
    amplitudes = np.take_along_axis(means, chosen, axis=-1)
    return np.repeat(amplitudes, BLOCK, axis=-1)[:, :length].reshape(values.shape)


def _pad(array: Reals, before: int, after: int, fill: float = 0) -> Reals:
    return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(before, after)], constant_values=fill)


class StreamQuantiser:
    """:func:`quantise` for a stream that arrives in pieces, with the same result as in one."""

    _CONTEXT = WINDOW * BLOCK

    def __init__(self, soft_bits: int, *, step: float | None = None, scale: float = 1.0) -> None:
        self._soft_bits, self._step, self._scale = soft_bits, step, scale
        self._held: Reals = np.empty(0)
        self._done = 0  # held values that were returned already, and are kept as context

    def feed(self, values: Reals, last: bool = False) -> Symbols:
        """Return the levels that are now certain; all that remain if ``last``."""
        if self._step is not None:
            return quantise(values, self._soft_bits, step=self._step)
        held, start = np.concatenate([self._held, values]), self._done
        usable = len(held) if last else len(held) // BLOCK * BLOCK
        end = usable if last else max(start, usable - self._CONTEXT)
        keep = len(held) if last else max(0, end - self._CONTEXT)
        self._held, self._done = held[keep:], end - keep
        return quantise(held[:usable], self._soft_bits, scale=self._scale)[start:end]
