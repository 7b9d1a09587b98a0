"""A recursive code's feedback; see :mod:`viterbium.sim_model.codes.feedback`."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream

from viterbium.hdl.parts.pipeline import fires, link
from viterbium.sim_model import Code


def with_feedback(code: Code, state: Value, bit: Value) -> Value:
    """In ``state``, the register bit for a message bit, and equally the other way round."""
    return bit ^ (state & code.feedback % code.states).xor() if code.feedback else bit


def as_message(
    m: Module, code: Code, decoded: stream.Interface, field: str = "bit"
) -> stream.Interface:
    """Return a decoder's output with the message in ``field``, in place of its register bits.

    It equals :func:`message_of`, takes no clock, and serves any number of bits a beat.
    """
    if not code.feedback:
        return decoded
    message, state = stream.Signature(decoded.payload.shape()).create(), Signal(code.memory)
    bits = Value.cast(decoded.payload[field])
    line = Cat(state, bits)
    link(m, decoded, message)
    word = Cat(with_feedback(code, line[i : i + code.memory], bit) for i, bit in enumerate(bits))
    if len(bits) > 1:  # a last beat's unused bits stay 0
        word &= (1 << len(bits)) - 1 >> Mux(decoded.payload.last, decoded.payload.unused, 0)
    m.d.comb += Value.cast(message.payload[field]).eq(word)
    with m.If(fires(decoded)):
        m.d.sync += state.eq(Mux(decoded.payload.last, 0, line[len(bits) :]))
    return message
