"""Any of SciPy's and NumPy's matrices, in the three forms that the native module reads."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ._errors import InputError


def _flat(array: Any, dtype: np.dtype[Any]) -> NDArray[Any]:
    """The entries column by column, without a copy if they already lie so."""
    return np.require(np.asarray(array).ravel(order="F"), dtype, ["C", "A"])


class Sparse:
    def __init__(self, matrix: Any, dtype: np.dtype[Any]) -> None:
        # The type is changed first, since repeated entries of a narrow integer type could overflow.
        rows = (matrix if matrix.dtype == dtype else matrix.astype(dtype)).tocsr()
        is_narrow = rows.indptr.dtype == rows.indices.dtype == np.int32
        index = np.dtype(np.int32 if is_narrow else np.int64)
        self.shape, self.data = rows.shape, _flat(rows.data, dtype)
        self.indptr, self.indices = _flat(rows.indptr, index), _flat(rows.indices, index)


class Dense:
    def __init__(self, matrix: NDArray[Any], dtype: np.dtype[Any]) -> None:
        self.shape, self.columns = matrix.shape, _flat(matrix, dtype)


class Callback:
    """Its methods get a block with a vector in each row, and return the images column by column."""

    def __init__(self, operator: Any, dtype: np.dtype[Any]) -> None:
        self.operator, self.dtype, self.shape = operator, dtype, operator.shape

    def _image(self, product: Any, block: NDArray[Any], rows: int) -> NDArray[Any]:
        # A real operator may not be ready for complex vectors.
        if self.dtype.kind == "c" and self.operator.dtype.kind != "c":
            return _flat(product(block.real.T.copy()) + 1j * product(block.imag.T.copy()), self.dtype)
        image = np.asarray(product(block.T))
        if image.shape != (rows, len(block)):
            raise InputError(f"the operator returned the shape {image.shape} for {len(block)} vectors")
        if image.dtype.kind == "c" and self.dtype.kind != "c":
            raise InputError("the operator's dtype is real, but it returned complex numbers")
        return _flat(image, self.dtype)

    def apply(self, block: NDArray[Any]) -> NDArray[Any]:
        return self._image(self._products, block, self.shape[0])

    def apply_adjoint(self, block: NDArray[Any]) -> NDArray[Any]:
        return self._image(self._adjoint_products, block, self.shape[1])

    def _products(self, block: NDArray[Any]) -> Any:
        if _has_own(self.operator, "matmat"):
            return self.operator.matmat(block)
        return np.stack([np.array(self.operator.matvec(x)) for x in block.T], axis=1)

    def _adjoint_products(self, block: NDArray[Any]) -> Any:
        if _has_own(self.operator, "rmatmat"):
            return self.operator.rmatmat(block)
        return np.stack([np.array(self.operator.rmatvec(x)) for x in block.T], axis=1)


def _has_own(operator: Any, method: str) -> bool:
    """Whether it has a block product that is more than SciPy's loop. That loop passes columns of shape
    (n, 1), which a function that was written for ARPACK's flat vectors may silently broadcast."""
    given = f"_CustomLinearOperator__{method}_impl"
    if hasattr(operator, given):
        return getattr(operator, given) is not None
    return getattr(type(operator), f"_{method}") is not getattr(LinearOperator, f"_{method}")


def checked(matrix: Any) -> Any:
    """A sparse matrix, an array or a `LinearOperator`, with two dimensions and a numeric type."""
    if np.ma.is_masked(matrix):
        raise InputError("a masked array has entries that mean nothing; fill them first")
    if not sp.issparse(matrix):
        matrix = aslinearoperator(matrix) if hasattr(matrix, "matvec") else np.asarray(matrix)
    if matrix.dtype is None:
        raise InputError("a LinearOperator needs a dtype")
    if len(matrix.shape) != 2 or matrix.dtype.kind not in "biufc":
        raise InputError(f"a matrix has two dimensions of numbers, not {matrix.shape} of {matrix.dtype}")
    return matrix


def common_type(matrices: list[Any], may_be_single: bool) -> np.dtype[Any]:
    """Single precision serves only if every matrix has it."""
    is_single = may_be_single and all(matrix.dtype.char in "fF" for matrix in matrices)
    if any(matrix.dtype.kind == "c" for matrix in matrices):
        return np.dtype(np.complex64 if is_single else np.complex128)
    return np.dtype(np.float32 if is_single else np.float64)


def native(matrix: Any, dtype: np.dtype[Any]) -> Sparse | Dense | Callback:
    if sp.issparse(matrix):
        return Sparse(matrix, dtype)
    return Dense(matrix, dtype) if isinstance(matrix, np.ndarray) else Callback(matrix, dtype)
