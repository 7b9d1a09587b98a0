"""The seams: functions of the model for which a quicker one with the same results may stand in."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar

#: By its seam. A kernel returns ``NotImplemented`` for arguments that it leaves to the model.
Kernels = Mapping[Callable, Callable]
_in_use = ContextVar[Kernels | None]("kernels", default=None)
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def seam(definition: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Mark a function as a seam. Outside :func:`using`, it runs as it is written."""

    @wraps(definition)
    def either(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        kernel = (_in_use.get() or {}).get(either)
        result = kernel(*arguments, **keywords) if kernel else NotImplemented
        return definition(*arguments, **keywords) if result is NotImplemented else result

    return either


@contextmanager
def using(kernels: Kernels) -> Iterator[None]:
    """Have these kernels stand in, in this thread alone."""
    token = _in_use.set(kernels)
    try:
        yield
    finally:
        _in_use.reset(token)
