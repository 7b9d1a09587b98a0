"""What is sent, how it is searched and how it is built are three things."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

from viterbium.sim_model import AdaptiveViterbi, Code, Description, MAlgorithm, Viterbi, decode
from viterbium.sim_model.decoders.task import Task

CODE = Code.parse("23,35")


def test_an_algorithm_gets_a_finished_task():
    seen = []

    @dataclass(frozen=True, kw_only=True)
    class Watching(Viterbi):
        def resolve(self, task):
            seen.append(task)
            return super().resolve(task)

    Description(CODE, frame=40, termination="tail-biting", puncture=None, decoder=Watching())
    assert seen == [Task(CODE, frame=40, termination="tail-biting", max_frame=512)]


@pytest.mark.parametrize(
    "built", [Viterbi(acs_units=2), MAlgorithm(no_sorter=True), AdaptiveViterbi(queue=16)]
)
def test_the_target_changes_no_bit(built):
    usual, other = (Description(CODE, frame=40, decoder=d) for d in (type(built)(), built))
    symbols = np.random.default_rng(1).integers(0, 16, (5, 44, 2))
    assert decode(usual, symbols) == decode(other, symbols)
    shallow = Description(CODE, frame=40, decoder=type(built)(traceback=9))
    ours, same, another = (
        replace(each, decoder=each.decoder.without_target()) for each in (usual, other, shallow)
    )
    assert ours == same != another
