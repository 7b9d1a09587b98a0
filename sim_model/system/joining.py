"""Joining stages: each gets its two ports, and is checked against them."""

from collections.abc import Sequence
from dataclasses import replace

from viterbium.sim_model.base.errors import InputError
from viterbium.sim_model.streams.port import Port
from viterbium.sim_model.streams.stage import Stage


def length_into(stages: Sequence[Stage], frame: int | None, order: int) -> int | None:
    """The length of a ``frame`` of bits on its way into the stages from ``order`` on.

    Up to the decoder, lengths follow from the frame that it must give. None stands for a stream.
    """
    for stage in reversed(stages):
        if frame and stage.order >= order and not stage.takes.is_decoded:
            frame = stage.frame_taken(frame)
    return frame


def joined(stages: Sequence[Stage], port: Port, frame: int | None) -> tuple[Stage, ...]:
    """``stages`` in a row from ``port``, for a decoder that gives frames of ``frame`` bits."""
    port, row = replace(port, frame=length_into(stages, frame, stages[0].order)), list[Stage]()
    for place, stage in enumerate(stages):
        if port.kind != stage.takes:
            raise InputError(
                f"stage {row[-1].name} gives {port.kind}, and {stage.name} after it takes "
                f"{stage.takes}; drop one, or correct its order"
            )
        later = stages[place + 1 :]
        length = port.frame if stage.takes.is_decoded else length_into(later, frame, stage.order)
        stage = replace(stage, input=port)
        port = stage.port_given(replace(port, kind=stage.gives, frame=length))
        row.append(replace(stage, output=port))
        row[-1].check()
    return tuple(row)
