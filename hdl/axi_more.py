"""Where the receiver cores' payloads lie in their AXI4-Stream ports."""

from viterbium.hdl.axi import Field, _decoded_fields, _fields
from viterbium.hdl.receiver.node_sync import NodeSync
from viterbium.hdl.receiver.puncturing import Puncturer
from viterbium.hdl.receiver.receiver import Receiver
from viterbium.hdl.viterbi.lanes import LaneDecoder


@_fields.register
def _puncturer_fields(core: Puncturer) -> list[Field]:
    step = core.i.payload
    fields = [
        *(Field("s_axis_tdata", f"symbol{j}", 8 * j, bit) for j, bit in enumerate(step.symbols)),
        Field("s_axis_tuser", "pattern", 8, step.pattern),
        Field("m_axis_tdata", "bit", 0, core.o.payload.bit),
    ]
    return [field for field in fields if field.width]


@_fields.register
def _receiver_fields(core: Receiver) -> list[Field]:
    given = core.i.payload
    if core.modulations:
        fields = [
            Field("s_axis_tdata", "i", 0, given.i),
            Field("s_axis_tdata", "q", 8, given.q),
            Field("s_axis_tuser", "unused", 0, given.unused),
            Field("s_axis_tuser", "modulation", 4, given.modulation),
        ]
    else:
        fields = [
            Field("s_axis_tdata", "symbol0", 0, given.symbol.level),
            Field("s_axis_tuser", "erased0", 0, given.symbol.erased),
        ]
    fields.append(Field("s_axis_tuser", "pattern", 8, given.pattern))
    fields += _decoded_fields(core.o.payload, core.description.status_widths)
    return [field for field in fields if field.width]


@_fields.register
def _node_sync_fields(core: NodeSync) -> list[Field]:
    symbols = list(enumerate(core.i.payload.symbols))
    return [
        *(Field("s_axis_tdata", f"symbol{j}", 8 * j, symbol.level) for j, symbol in symbols),
        *(Field("s_axis_tuser", f"erased{j}", j, symbol.erased) for j, symbol in symbols),
        Field("m_axis_tdata", "bit", 0, core.o.payload.bit),
        Field("m_axis_tuser", "locked", 0, core.o.payload.locked),
    ]


@_fields.register
def _lane_fields(core: LaneDecoder) -> list[Field]:
    fields, n = [], core.description.code.n
    for k, step in enumerate(core.i.payload.steps):
        for j, symbol in enumerate(step, k * n):
            fields.append(Field("s_axis_tdata", f"symbol{j}", 8 * j, symbol.level))
            fields.append(Field("s_axis_tuser", f"erased{j}", j, symbol.erased))
    return [
        *fields,
        Field("s_axis_tuser", "unused", core.lanes * n, core.i.payload.unused),
        Field("m_axis_tdata", "bits", 0, core.o.payload.bits.as_value()),
        Field("m_axis_tuser", "unused", 2, core.o.payload.unused),
    ]
