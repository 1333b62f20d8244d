"""Products of tensors whose first axis numbers rows, and whose other axes take arguments."""

import math

from jdsge.arrays.types import Array


def combined(matrix: Array, tensor: Array) -> Array:
    """New rows, each a combination of the tensor's."""
    flat = tensor.reshape(len(tensor), math.prod(tensor.shape[1:]))
    return (matrix @ flat).reshape(len(matrix), *tensor.shape[1:])


def along(tensor: Array, *matrices: Array) -> Array:
    """tensor (m_1 x m_2 x ...), one axis at a time, so that the Kronecker product is never formed.

    A matrix with three axes has one layer for each row.
    """
    last_first = 0, len(matrices), *range(1, len(matrices))
    for matrix in reversed(matrices):
        *others, size = tensor.shape
        layers = others[: matrix.ndim - 2]
        flat = tensor.reshape(*layers, math.prod(others[len(layers) :]), size)
        tensor = (flat @ matrix).reshape(*others, matrix.shape[-1]).transpose(*last_first)
    return tensor


def at(tensor: Array, argument: Array) -> Array:
    """The sum of the tensor times `argument` over its last axes, as many as that has."""
    others = tensor.shape[: tensor.ndim - argument.ndim]
    return (tensor.reshape(math.prod(others), argument.size) @ argument.ravel()).reshape(others)


def in_each_place(tensor: Array) -> Array:
    """t(u; v, w) + t(v; u, w) + t(w; u, v), which is symmetric if t is so in its last two axes."""
    return tensor + tensor.transpose(0, 2, 1, 3) + tensor.transpose(0, 2, 3, 1)


def kronecker(left: Array, right: Array) -> Array:
    blocks = left[:, None, :, None] * right[None, :, None, :]
    return blocks.reshape(len(left) * len(right), left.shape[1] * right.shape[1])
