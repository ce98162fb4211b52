"""Everything that differs between PyMC 5 with PyTensor 2 and PyMC 6 with PyTensor 3."""

from collections.abc import Sequence
from typing import Any

from pytensor.graph.op import Op

_HAS_PULLBACK = hasattr(Op, "pullback")


class PortableOp(Op):
    """An Op that defines ``vector_jacobian`` and ``output_shapes`` once for both generations."""

    def vector_jacobian(self, inputs: Sequence[Any], output: Any, cotangent: Any) -> list[Any]:
        """The gradient in each input, given the gradient in the single output."""
        raise NotImplementedError

    def output_shapes(self, node: Any) -> list[tuple[Any, ...]]:
        """The symbolic shape of each output."""
        raise NotImplementedError

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        """PyTensor 2 passes the function graph first; PyTensor 3 does not."""
        return self.output_shapes(arguments[-2])

    def _pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        return self.vector_jacobian(inputs, outputs[0], cotangents[0])


setattr(PortableOp, "pullback" if _HAS_PULLBACK else "L_op", PortableOp._pullback)


def draw_with_rng(distribution: Any, *parameters: Any, size: Any = None, rng: Any) -> Any:
    """The next generator state and the draws of a PyTensor random variable."""
    if _HAS_PULLBACK:
        return distribution(*parameters, size=size, rng=rng, return_next_rng=True)
    return distribution(*parameters, size=size, rng=rng).owner.outputs


def group_dataset(idata: Any, group: str) -> Any:
    """A group of a ``DataTree`` or an ``InferenceData``, as an xarray Dataset."""
    try:
        node = idata[group]
    except (KeyError, TypeError, IndexError):
        raise ValueError(f"Expected the result of pm.sample(), with a {group!r} group.") from None
    return node.to_dataset() if hasattr(node, "to_dataset") else node
