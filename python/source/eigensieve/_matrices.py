"""Any of SciPy's and NumPy's matrices, in the three forms that the native module reads."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from ._errors import InputError
from ._products import Product

Array = NDArray[Any]


def flat(array: Any, dtype: np.dtype[Any]) -> Array:
    """The entries column by column, without a copy if they already lie so."""
    entries = np.asarray(array, dtype, order="F").ravel(order="F")
    return entries if entries.flags.aligned else entries.copy()


class Sparse:
    def __init__(self, matrix: Any, dtype: np.dtype[Any]) -> None:
        # The type is changed first, since repeated entries of a narrow integer type could overflow.
        rows = (matrix if matrix.dtype == dtype else matrix.astype(dtype)).tocsr()
        is_narrow = rows.indptr.dtype == rows.indices.dtype == np.int32
        index = np.dtype(np.int32 if is_narrow else np.int64)
        self.shape, self.data = rows.shape, flat(rows.data, dtype)
        self.indptr, self.indices = flat(rows.indptr, index), flat(rows.indices, index)


class Dense:
    def __init__(self, matrix: Array, dtype: np.dtype[Any]) -> None:
        self.shape, self.columns = matrix.shape, flat(matrix, dtype)


class Callback:
    """Its methods get a block with a vector in each row, and return the images column by column."""

    def __init__(self, operator: Any, dtype: np.dtype[Any]) -> None:
        self.dtype, self.shape = dtype, operator.shape
        self.forward, self.adjoint = Product(operator), Product(operator, is_adjoint=True)
        self.is_plain = not (self.forward.is_real and dtype.kind == "c")

    def apply(self, block: Array) -> Array:
        # A Krylov run makes hundreds of these calls, and on a small operator each conversion shows.
        if len(block) == 1 and self.is_plain:
            image = self.forward.by_vector(block[0])
            if type(image) is np.ndarray and image.dtype == self.dtype and image.shape == self.shape[:1]:
                return image if image.flags.carray else image.copy()
            return flat(self.forward.checked(np.asarray(image).reshape(-1, 1), block.T), self.dtype)
        return flat(self.forward(block.T), self.dtype)

    def apply_adjoint(self, block: Array) -> Array:
        return flat(self.adjoint(block.T), self.dtype)


Native = Sparse | Dense | Callback


def is_sparse(matrix: Any) -> bool:
    return sp.issparse(matrix)


def checked(matrix: Any) -> Any:
    """A sparse matrix, an array or a `LinearOperator`, with two dimensions and a numeric type."""
    if not is_sparse(matrix):
        if np.ma.is_masked(matrix):
            raise InputError("a masked array has entries that mean nothing; fill them first")
        if hasattr(matrix, "to_scipy_sparse"):
            return checked(matrix.to_scipy_sparse())
        matrix = aslinearoperator(matrix) if hasattr(matrix, "matvec") else np.asarray(matrix)
    if getattr(matrix, "dtype", None) is None:
        raise InputError("a LinearOperator needs a dtype")
    if len(matrix.shape) != 2 or matrix.dtype.kind not in "biufc":
        raise InputError(f"a matrix has two dimensions of numbers, not {matrix.shape} of {matrix.dtype}")
    return matrix


def is_stored(*matrices: Any) -> bool:
    """Whether no matrix is a `LinearOperator`. `None` counts as stored."""
    return not any(isinstance(matrix, LinearOperator) for matrix in matrices)


def times(matrix: Any, block: Array) -> Array:
    """The product with a block of columns, where `None` is the identity."""
    if matrix is None:
        return block
    return np.asarray(matrix @ block) if is_stored(matrix) else Product(matrix)(block.copy(order="F"))


def common_type(matrices: list[Any], may_be_single: bool) -> np.dtype[Any]:
    """Single precision serves only if every matrix has it."""
    is_single = may_be_single and all(matrix.dtype.char in "fF" for matrix in matrices)
    if any(matrix.dtype.kind == "c" for matrix in matrices):
        return np.dtype(np.complex64 if is_single else np.complex128)
    return np.dtype(np.float32 if is_single else np.float64)


def native_bytes(matrix: Any, dtype: np.dtype[Any]) -> int:
    """The size of the native copy. A sparse one has an index of 4 bytes per entry, and one of 8 per row."""
    if is_sparse(matrix):
        return int(matrix.nnz * (dtype.itemsize + 4) + 8 * matrix.shape[0])
    return int(matrix.size * dtype.itemsize) if is_stored(matrix) else 0


def native(matrix: Any, dtype: np.dtype[Any]) -> Native:
    if is_sparse(matrix):
        return Sparse(matrix, dtype)
    return Dense(matrix, dtype) if is_stored(matrix) else Callback(matrix, dtype)


def block_operator(order: int, apply: Any, dtype: np.dtype[Any]) -> Any:
    """The operator of a function that takes blocks of columns."""
    return LinearOperator((order, order), lambda x: apply(x.reshape(order, 1)), matmat=apply, dtype=dtype)
