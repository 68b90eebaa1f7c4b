"""A Numba loop as a PyTensor Op."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar

import pytensor.tensor as pt
from pytensor.gradient import disconnected_type
from pytensor.graph import Apply, Op

from bayes_ivsurv.arrays import Tensor
from bayes_ivsurv.parts.fused.fingerprint import fingerprint


class Fused(Op):
    """A loop that returns a value, and then its slopes in the first inputs. It has no Hessian.

    Attributes:
        ranks: The number of dimensions of each output.
    """

    __props__ = ()
    loop: ClassVar[Callable[..., Any]]
    ranks: ClassVar[tuple[int, ...]]

    def make_node(self, *inputs: Tensor) -> Apply:
        """From the loop's own arguments."""
        _register()
        outputs = [pt.tensor(dtype="float64", shape=(None,) * rank) for rank in self.ranks]
        return Apply(self, [pt.as_tensor(value) for value in inputs], outputs)

    def perform(self, node: Apply, inputs: Sequence[Any], outputs: list[list[Any]]) -> None:
        """For the backends that do not compile it."""
        for output, value in zip(outputs, type(self).loop(*inputs), strict=True):
            output[0] = value

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        """Only the value is differentiated, and only where there is a slope."""
        slopes = len(self.ranks) - 1
        return [[at < slopes, *[False] * slopes] for at in range(len(node.inputs))]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Tensor]:
        """The slopes were found on the way forward."""
        gradients = [cotangents[0] * output for output in outputs[1:]]
        return gradients + [disconnected_type() for _ in inputs[len(gradients) :]]


@cache
def _register() -> None:
    """Tell PyTensor how to compile these. The import is slow, and cached code needs none."""
    from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

    @register_funcify_and_cache_key(Fused)
    def _as_numba(op: Fused, *_: Any, **__: Any) -> tuple[Any, str]:
        # A loop's machine code is cached inside the graph's, so the key must cover the loop.
        return type(op).loop, fingerprint(type(op).loop)
