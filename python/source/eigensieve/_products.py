"""The products of a `LinearOperator` with a block of vectors.

ARPACK only ever passes flat vectors, so many operators are wrong for anything else. A function that gets
a column of shape (n, 1) may silently broadcast it, or work along the other axis.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from ._errors import InputError

# Trying a block product takes three products, so it waits until this many vectors have come in blocks.
_TRIAL_AFTER = 64
# A block product agrees with the flat one if they differ by at most this many ε.
_AGREEMENT = 1e3


def _has_block_product(operator: Any, is_adjoint: bool) -> bool:
    """Whether no part of it falls back on SciPy's loop, which passes columns of shape (n, 1)."""
    method, kind = "rmatmat" if is_adjoint else "matmat", type(operator)
    given = f"_CustomLinearOperator__{method}_impl"
    if hasattr(operator, given):
        return getattr(operator, given) is not None
    if kind.__module__ == LinearOperator.__module__:
        is_flipped = kind.__name__ in ("_AdjointLinearOperator", "_TransposedLinearOperator")
        parts = [part for part in getattr(operator, "args", ()) if isinstance(part, LinearOperator)]
        return all(_has_block_product(part, is_adjoint != is_flipped) for part in parts)
    return getattr(kind, f"_{method}") is not getattr(LinearOperator, f"_{method}")


class Product:
    """The product with an operator, or with its adjoint. It may overwrite the block that it is given."""

    def __init__(self, operator: Any, is_adjoint: bool = False) -> None:
        self.operator, self.is_adjoint = operator, is_adjoint
        self.rows, self.columns = operator.shape[::-1] if is_adjoint else operator.shape
        self.is_real = operator.dtype.kind != "c"
        self.by_vector = operator.rmatvec if is_adjoint else operator.matvec
        self.by_block = operator.rmatmat if is_adjoint else operator.matmat
        self.seen = 0
        self.trusts_blocks: bool | None = None

    def __call__(self, block: NDArray[Any]) -> NDArray[Any]:
        # A real operator may not be ready for complex vectors.
        if self.is_real and block.dtype.kind == "c":
            return np.asarray(self(block.real.copy(order="F")) + 1j * self(block.imag.copy(order="F")))
        count = block.shape[1]
        if count == 1:
            image = np.asarray(self.by_vector(block[:, 0])).reshape(-1, 1)
        elif count == 0:
            image = np.empty((self.rows, 0), block.dtype)
        elif self._may_pass(block):
            image = np.asarray(self.by_block(block))
        else:
            image = self._one_by_one(block)
        return self.checked(image, block)

    def checked(self, image: NDArray[Any], block: NDArray[Any]) -> NDArray[Any]:
        """The `image` of `block`, if it has the right shape and kind."""
        count = block.shape[1]
        if image.shape != (self.rows, count):
            raise InputError(f"the operator returned the shape {image.shape} for {count} vectors")
        if image.dtype.kind == "c" and block.dtype.kind != "c" and self.is_real:
            raise InputError("the operator's dtype is real, but it returned complex numbers")
        return image

    def _one_by_one(self, block: NDArray[Any]) -> NDArray[Any]:
        images = np.empty((self.rows, block.shape[1]), block.dtype, order="F")
        for k, x in enumerate(block.T):
            image = np.ravel(self.by_vector(x))
            images = images.astype(np.result_type(images, image), copy=False)
            images[:, k] = image
        return images

    def _may_pass(self, block: NDArray[Any]) -> bool:
        self.seen += block.shape[1]
        if self.trusts_blocks is None and self.seen > _TRIAL_AFTER:
            has_own = _has_block_product(self.operator, self.is_adjoint)
            self.trusts_blocks = has_own and self._blocks_agree(block.dtype)
        return bool(self.trusts_blocks)

    def _blocks_agree(self, dtype: np.dtype[Any]) -> bool:
        """Whether the block product with two random vectors gives the flat one with their combination."""
        probes = np.random.default_rng(0).standard_normal((2, self.columns)).T.astype(dtype)
        weights = np.array([0.6, 0.8], dtype)
        expected = np.array(self.by_vector(probes @ weights)).ravel()
        try:
            error = np.linalg.norm(np.asarray(self.by_block(probes)) @ weights - expected)
        except (ValueError, TypeError, IndexError, NotImplementedError):
            return False
        return bool(error <= _AGREEMENT * np.finfo(dtype).eps * np.linalg.norm(expected))
