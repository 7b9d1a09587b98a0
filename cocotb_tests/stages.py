"""One stage of a link, as a model and as a core, and the beats on its two streams."""

from dataclasses import replace

from viterbium.hdl.parts.layouts import layout_of
from viterbium.hdl.parts.payloads import byte_payloads, framed, symbol_payload
from viterbium.hdl.parts.stage import maker_of
from viterbium.hdl.system.link import for_hardware
from viterbium.sim_model.streams.stage import Run


def named(link, name):
    (stage,) = (each for each in for_hardware(link).stages if each.name == name)
    return stage


def stage_of(link, name, **changes):
    """A stage's model, as a function of one piece, and its core. `changes` are to its input."""
    stage = named(link, name)
    maker = maker_of(stage)
    taken = replace(stage.input, beat=maker.beat(stage, 0), **changes)
    stage = replace(stage, input=taken)
    if changes:
        stage = replace(stage, output=stage.port_given(replace(taken, kind=stage.gives)))

    def model(piece):
        return list(stage.receive(iter([piece]), Run()))

    return model, maker.build(stage, layout_of(taken))


def pairs(name, items, filler, lanes=1):
    size, unused = 2 * lanes, -len(items) % (2 * lanes)
    items = [*items, *[filler] * unused]
    return framed([{name: items[i : i + size]} for i in range(0, len(items), size)], unused=unused)


def symbol_pairs(levels, filler=-1, lanes=1):
    return pairs("symbols", [*map(symbol_payload, levels)], symbol_payload(filler), lanes)


def singles(levels, **status):
    return framed([{"symbol": symbol_payload(level)} for level in levels], **status)


def frames_of(pieces, core, beats):
    """The beats that a core must give for the model's `pieces`."""
    names = core.o.payload.shape().members
    return [
        beat
        for piece in pieces
        for index, frame in enumerate(piece.frames)
        for beat in beats(
            frame, **{k: int(v[index]) for k, v in piece.status.items() if k in names}
        )
    ]


def with_status(rows, status):
    """Bytes whose status stands in every beat, as it does after a frame queue."""
    return [
        beat | {name: int(values[index]) for name, values in status.items()}
        for index, row in enumerate(rows)
        for beat in byte_payloads(row)
    ]


def at_ends(beats, name):
    """A status field's value in each frame."""
    return [beat[name] for beat in beats if beat["last"]]
