"""`eigsh`, `eigs` and `svds` with SciPy's signatures.

They return exactly k values, as SciPy does, so they may cut through a multiple one. No value is missing
that comes before the last. An argument that cannot be honoured raises `UnsupportedError`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import ArpackNoConvergence

from ._errors import InputError, NotConvergedError, UnsupportedError
from ._matrices import checked, common_type
from ._options import Options
from ._results import Result
from ._solve import count, eig, eigh, svd

Pairs = tuple[NDArray[Any], NDArray[Any]]

# The solver's own tolerances in single and double precision, and the least that it takes, in units of ε.
_USUAL_TOLERANCE = {4: 1e-5, 8: 1e-12}
_LEAST_TOLERANCE = 100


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


def _first(pairs: Result | Pairs, k: int, keys: NDArray[Any]) -> Pairs:
    """The k pairs with the least keys, in the order that they had."""
    values, vectors = pairs
    chosen = np.sort(np.argsort(keys, kind="stable")[:k])
    return (values, vectors) if len(values) == k else (values[chosen], vectors[:, chosen])


def _joined(*parts: Result | Pairs) -> Pairs:
    return np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])


def _both_ends(A: Any, lows: int, high: Result, arguments: dict[str, Any]) -> Result | Pairs:
    """`high` and the `lows` lowest pairs, or the whole spectrum if they meet."""
    if lows == 0:
        return high
    low = eigh(A, lowest=lows, **arguments)
    if low.values[-1] + low.error_bounds[-1] < high.values[0] - high.error_bounds[0]:
        return _joined(low, high)
    return eigh(A, (None, None), **arguments)


def _at_the_ends(A: Any, k: int, which: str, arguments: dict[str, Any]) -> Pairs:
    if which == "SA":
        low = eigh(A, lowest=k, **arguments)
        return _first(low, k, low.values)
    lows = k // 2 if which == "BE" else 0
    high = eigh(A, highest=k - lows, **arguments)
    if which == "LA":
        return _first(high, k, -high.values)
    if which == "BE":
        pairs = _both_ends(A, lows, high, arguments)
        places = np.arange(len(pairs[0]))
        return _first(pairs, k, (lows <= places) & (places < len(places) - (k - lows)))
    # Most spectra have nothing as far below zero as their highest values are above it.
    least = float(high.values[0])
    is_empty = least > high.error_bounds[0] and eigh(A, lowest=1, **arguments).values[0] > -least
    pairs = high if is_empty else _both_ends(A, k, high, arguments)
    return _first(pairs, k, -abs(pairs[0]))


def _beside(A: Any, k: int, sigma: float, which: str, arguments: dict[str, Any]) -> Pairs:
    """The k values next above `sigma` for LA, and next below it for SA."""
    if any(hasattr(matrix, "matvec") for matrix in (A, arguments["B"])):
        raise UnsupportedError(f"which={which!r} with sigma needs stored matrices")
    below = int(count(A, (None, sigma), B=arguments["B"], exact=True).estimate)
    first = below if which == "LA" else below - k
    if first < 0:
        raise InputError(f"only {below} eigenvalues lie below sigma")
    found = eigh(A, numbers=(first, first + k - 1), **arguments)
    return _first(found, k, abs(found.values - sigma))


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
        elif sigma is not None or which == "SM":
            found = eigh(A, nearest=k, target=sigma or 0.0, **arguments)
            pairs = _first(found, k, abs(found.values - (sigma or 0.0)))
        else:
            pairs = _at_the_ends(A, k, which, arguments)
    return pairs if return_eigenvectors else pairs[0]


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

    That is LM, or without `sigma` also SM. It takes no `ncv`, `Minv`, `OPinv` or `OPpart`.
    """
    _refuse(ncv=ncv, Minv=Minv, OPinv=OPinv, OPpart=OPpart)
    if which not in ("LM", "SM", "LR", "SR", "LI", "SI"):
        raise InputError("which must be LM, SM, LR, SR, LI or SI")
    if which not in (("LM", "SM") if sigma is None else ("LM",)):
        raise UnsupportedError(f"which={which!r} is not offered here; give `eig` a Rectangle")
    A, M = checked(A), None if M is None else checked(M)
    target = complex(sigma or 0)
    if target.imag != 0 and A.dtype.kind != "c":
        raise UnsupportedError(
            "for a real matrix and a complex sigma, SciPy does not return the nearest values; "
            "for those, use `eig(A, nearest=k, target=sigma)`"
        )
    # The largest values of (A, M) are the reciprocals of the smallest of (M, A).
    is_reversed = sigma is None and which == "LM"
    first, second = (sp.identity(A.shape[0], A.dtype) if M is None else M, A) if is_reversed else (A, M)
    options = _options([A, M], k, tol, maxiter, rng)
    with _as_arpack():
        values, vectors = eig(
            first, B=second, nearest=k, target=target, vectors=return_eigenvectors, start=v0, **options
        )
    order = np.argsort(abs(values - target), kind="stable")[:k]
    values = 1 / values[order] if is_reversed else values[order]
    return (values, vectors[:, order]) if return_eigenvectors else values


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
        found = svd(A, highest=k, **settings) if which == "LM" else svd(A, lowest=k, **settings)
    chosen = slice(-k, None) if which == "LM" else slice(k)
    assert found.left_vectors is not None
    u, s, vh = found.left_vectors[:, chosen], found.values[chosen], found.vectors[:, chosen].conj().T
    if not return_singular_vectors:
        return s
    return None if return_singular_vectors == "vh" else u, s, None if return_singular_vectors == "u" else vh
