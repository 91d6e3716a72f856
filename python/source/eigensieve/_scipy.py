"""`eigsh`, `eigs` and `svds` with SciPy's signatures.

They return exactly k values, as SciPy does, so they may cut through a multiple one. No value is missing
that comes before the last. An argument that cannot be honoured raises `UnsupportedError`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import ArpackNoConvergence

from ._errors import InputError, NotConvergedError, UnsupportedError
from ._matrices import checked, common_type
from ._options import Options
from ._regions import Outside
from ._solve import count, eig, eigh, svd

Pairs = tuple[NDArray[Any], NDArray[Any]]

# The solver's own tolerances in single and double precision, and the least that it takes, in units of ε.
_USUAL_TOLERANCE = {4: 1e-5, 8: 1e-12}
_LEAST_TOLERANCE = 100
# The keyword of `eigh` or `eig` for each `which` that names an end of the spectrum.
_ENDS = {
    "LM": "largest",
    "LA": "highest",
    "SA": "lowest",
    "LR": "rightmost",
    "SR": "leftmost",
    "LI": "largest_imaginary",
    "SI": "smallest_imaginary",
}


def _refuse(**arguments: object) -> None:
    for name, value in arguments.items():
        if value is not None:
            raise UnsupportedError(f"{name} has no meaning for this solver; leave it out")


def _options(matrices: list[Any], k: int, tol: float, maxiter: int | None, rng: Any) -> Options:
    """SciPy's `tol` is relative to each value, and ours to the norm, so a loose one is not passed on."""
    if not 0 < k <= min(matrices[0].shape) or not tol >= 0:
        raise InputError(f"k must be from 1 to {min(matrices[0].shape)}, and tol must not be negative")
    precision = np.finfo(common_type([matrix for matrix in matrices if matrix is not None], True))
    is_tighter = 0 < tol < _USUAL_TOLERANCE[precision.dtype.itemsize]
    return {
        "tol": max(tol, _LEAST_TOLERANCE * float(precision.eps)) if is_tighter else None,
        "max_passes": maxiter,
        "seed": None if rng is None else int(np.random.default_rng(rng).integers(2**63)),
    }


@contextmanager
def _as_arpack() -> Iterator[None]:
    try:
        yield
    except NotConvergedError as error:
        values, vectors = error.partial or (np.empty(0), np.empty((0, 0)))
        raise ArpackNoConvergence(str(error), values, vectors) from error


def _both_ends(A: Any, k: int, arguments: dict[str, Any]) -> Pairs:
    """Half of the k pairs from each end, and an odd one from the upper."""
    high = eigh(A, highest=k - k // 2, exactly=True, **arguments)
    if k == 1:
        return high.values, high.vectors
    low = eigh(A, lowest=k // 2, exactly=True, **arguments)
    if low.values[-1] + low.error_bounds[-1] < high.values[0] - high.error_bounds[0]:
        return np.concatenate([low.values, high.values]), np.hstack([low.vectors, high.vectors])
    # The ends share an eigenvalue, and two searches need not give it independent vectors.
    values, vectors = eigh(A, (None, None), **arguments)
    chosen = np.r_[: k // 2, len(values) - len(high.values) : len(values)]
    return values[chosen], vectors[:, chosen]


def _beside(A: Any, k: int, sigma: float, which: str, arguments: dict[str, Any]) -> Pairs:
    """The k values next above `sigma` for LA, and next below it for SA."""
    if any(hasattr(matrix, "matvec") for matrix in (A, arguments["B"])):
        raise UnsupportedError(f"which={which!r} with sigma needs stored matrices")
    below = int(count(A, (None, sigma), B=arguments["B"], exact=True).estimate)
    first = below if which == "LA" else below - k
    if first < 0:
        raise InputError(f"only {below} eigenvalues lie below sigma")
    found = eigh(A, numbers=(first, first + k - 1), exactly=True, **arguments)
    return found.values, found.vectors


def eigsh(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    mode: str = "normal",
    rng: Any = None,
) -> Any:
    """As `scipy.sparse.linalg.eigsh`. The values ascend.

    It takes no `ncv`, `Minv` or `OPinv`, and no `mode` but "normal". With `sigma`, `which` is LM, LA or SA.
    """
    _refuse(ncv=ncv, Minv=Minv, OPinv=OPinv)
    if which not in ("LM", "SM", "LA", "SA", "BE"):
        raise InputError("which must be LM, SM, LA, SA or BE")
    if mode != "normal" or (sigma is not None and which in ("SM", "BE")):
        raise UnsupportedError(f"mode={mode!r}, which={which!r} is not offered; give `eigh` an interval")
    A, M = checked(A), None if M is None else checked(M)
    arguments = {
        "B": M,
        "vectors": return_eigenvectors,
        "start": v0,
        **_options([A, M], k, tol, maxiter, rng),
    }
    with _as_arpack():
        if sigma is not None and which != "LM":
            pairs = _beside(A, k, sigma, which, arguments)
        elif which == "BE":
            pairs = _both_ends(A, k, arguments)
        else:
            is_interior = sigma is not None or which == "SM"
            wanted = {"nearest": k, "target": sigma or 0.0} if is_interior else {_ENDS[which]: k}
            found = eigh(A, exactly=True, **(wanted | arguments))
            pairs = found.values, found.vectors
    return pairs if return_eigenvectors else pairs[0]


def _by_imaginary_size(A: Any, k: int, which: str, arguments: dict[str, Any]) -> Pairs:
    """For a real problem, LI and SI go by the size of the imaginary part, so conjugates come together."""
    if which == "LI":
        values, vectors = eig(A, largest_imaginary=k, exactly=True, **arguments)
        upper, real = values.imag > 0, values.imag == 0
        values = np.concatenate([values[upper], values[upper].conj(), values[real]])
        vectors = np.hstack([vectors[:, upper], vectors[:, upper].conj(), vectors[:, real]])
    else:
        # The values nearest to the real axis are at no end, and may be anywhere along it.
        values, vectors = eig(A, Outside(0, 0), builder="dense", **arguments)
    order = np.lexsort((values.real, abs(values.imag) * (-1 if which == "LI" else 1)))[:k]
    return values[order], vectors[:, order]


def _in_the_order_of(
    which: str, target: complex | None, values: NDArray[Any], vectors: NDArray[Any]
) -> Pairs:
    measure = {"M": abs(values - (target or 0)), "R": values.real, "I": values.imag}[which[1]]
    order = np.argsort(-measure if which[0] == "L" and target is None else measure, kind="stable")
    return values[order], vectors[:, order]


def eigs(
    A: Any,
    k: int = 6,
    M: Any = None,
    sigma: complex | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Any = None,
    OPinv: Any = None,
    OPpart: str | None = None,
    rng: Any = None,
) -> Any:
    """As `scipy.sparse.linalg.eigs`. The values come in the order of `which`.

    With `sigma`, that is LM. It takes no `ncv`, `Minv`, `OPinv` or `OPpart`.
    """
    _refuse(ncv=ncv, Minv=Minv, OPinv=OPinv, OPpart=OPpart)
    if which not in ("LM", "SM", "LR", "SR", "LI", "SI"):
        raise InputError("which must be LM, SM, LR, SR, LI or SI")
    if sigma is not None and which != "LM":
        raise UnsupportedError(f"which={which!r} is not offered with sigma; give `eig` a Rectangle")
    A, M = checked(A), None if M is None else checked(M)
    target = complex(sigma or 0)
    if target.imag != 0 and A.dtype.kind != "c":
        raise UnsupportedError(
            "for a real matrix and a complex sigma, SciPy does not return the nearest values; "
            "for those, use `eig(A, nearest=k, target=sigma)`"
        )
    arguments = {
        "B": M,
        "vectors": return_eigenvectors,
        "start": v0,
        **_options([A, M], k, tol, maxiter, rng),
    }
    is_real = all(matrix is None or matrix.dtype.kind != "c" for matrix in (A, M))
    with _as_arpack():
        if is_real and which in ("LI", "SI"):
            pairs = _by_imaginary_size(A, k, which, arguments)
        elif sigma is not None or which == "SM":
            pairs = _in_the_order_of(
                which, target, *eig(A, nearest=k, target=target, exactly=True, **arguments)
            )
        else:
            arguments[_ENDS[which]] = k
            pairs = _in_the_order_of(which, None, *eig(A, exactly=True, **arguments))
    return pairs if return_eigenvectors else pairs[0]


def svds(
    A: Any,
    k: int = 6,
    ncv: int | None = None,
    tol: float = 0,
    which: str = "LM",
    v0: ArrayLike | None = None,
    maxiter: int | None = None,
    return_singular_vectors: bool | str = True,
    solver: str = "arpack",
    rng: Any = None,
    options: dict[str, Any] | None = None,
    *,
    random_state: Any = None,
) -> Any:
    """As `scipy.sparse.linalg.svds`: `u, s, vh`, with s ascending.

    It takes no `ncv`, `v0` or `options`, and no other `solver` than the default.
    """
    _refuse(ncv=ncv, v0=v0, options=options, solver=None if solver == "arpack" else solver)
    if which not in ("LM", "SM") or return_singular_vectors not in (True, False, "u", "vh"):
        raise InputError("which must be LM or SM, and return_singular_vectors True, False, 'u' or 'vh'")
    A = checked(A)
    settings = _options([A], k, tol, maxiter, random_state if rng is None else rng)
    with _as_arpack():
        highest, lowest = (k, None) if which == "LM" else (None, k)
        found = svd(A, highest=highest, lowest=lowest, exactly=True, **settings)
    assert found.left_vectors is not None
    u, s, vh = found.left_vectors, found.values, found.vectors.conj().T
    if not return_singular_vectors:
        return s
    return None if return_singular_vectors == "vh" else u, s, None if return_singular_vectors == "u" else vh
