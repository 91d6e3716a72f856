"""The solves and the estimates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _errors, _native
from ._matrices import Callback, Dense, Sparse, checked, common_type, native
from ._options import Options, Reporter, Settings, reporter
from ._regions import Interval, Region, Wanted, choose, of_region
from ._results import Count, Report, Result

if TYPE_CHECKING:
    from typing_extensions import Unpack

_BLOCKS = ("vectors", "left_vectors", "paired_left_vectors")


def _start(start: ArrayLike, dtype: np.dtype[Any]) -> Dense:
    block = np.asarray(start)
    if block.dtype.kind == "c" and dtype.kind != "c":
        raise _errors.InputError("a real problem needs real starting vectors")
    return Dense(checked(block[:, None] if block.ndim == 1 else block), dtype)


def _preconditioner(given: Any, dtype: np.dtype[Any]) -> Sparse | Dense | Callback:
    """It need not be accurate, so it has no say in the precision."""
    matrix = checked(given)
    if matrix.dtype.kind == "c" and dtype.kind != "c":
        raise _errors.InputError("a real problem needs a real preconditioner")
    return native(matrix, dtype)


def _run(
    task: str,
    given: Sequence[Any],
    wanted: Wanted,
    settings: Settings,
    start: ArrayLike | None = None,
    preconditioner: Any = None,
) -> Any:
    """A `Result`, or the numbers of an estimate."""
    matrices = [checked(matrix) for matrix in given]
    dtype = common_type(matrices, may_be_single=task != "polyeig")
    is_general = task in ("eig", "polyeig")
    vector_type = np.result_type(dtype, np.complex64) if is_general else dtype
    converted = [native(matrix, dtype) for matrix in matrices]
    if preconditioner is not None:
        converted.append(_preconditioner(preconditioner, dtype))
    if start is not None:
        converted.append(_start(start, vector_type))
    with reporter(settings.progress) as report:
        settings = replace(
            settings, has_start=start is not None, has_preconditioner=preconditioner is not None
        )
        fields = _native.run(task, dtype.name, converted, wanted, settings, report)

    error, report_fields, result = fields.pop("error"), fields.pop("report"), None
    if report_fields is not None:
        values = fields["values"] if is_general else fields["values"].real
        fields["values"] = values.astype(vector_type if is_general else np.finfo(dtype).dtype)
        fields |= {name: np.asarray(fields[name]) for name in _BLOCKS if name in fields}
        result = Result(**fields, report=Report(**report_fields))
    if error is not None:
        raise getattr(_errors, error[0])(error[1], result)
    return fields["numbers"] if result is None else result


def _pencil(A: Any, B: Any) -> list[Any]:
    return [A] if B is None else [A, B]


def eigh(
    A: Any,
    interval: Interval | None = None,
    *,
    B: Any = None,
    lowest: int | None = None,
    highest: int | None = None,
    largest: int | None = None,
    nearest: int | None = None,
    target: float | None = None,
    numbers: tuple[int, int] | None = None,
    exactly: bool = False,
    vectors: bool = True,
    start: ArrayLike | None = None,
    preconditioner: Any = None,
    **options: Unpack[Options],
) -> Result:
    """Every eigenpair of the Hermitian Ax = λBx in a closed interval, or a number of them.

    A selection by count also returns any values that tie with its last one, unless `exactly` is set.

    Args:
        A: A sparse array or matrix, a NumPy array, or a `LinearOperator`.
        interval: `(lower, upper)`, where `None` is an open end.
        B: The mass. If both are stored, it may be semi-definite, or indefinite beside a definite A.
        lowest, highest: That many values at an end of the spectrum.
        largest: That many values of the greatest magnitude.
        nearest, target: That many values nearest to the target.
        numbers: `(first, last)` of the ascending spectrum, counted from 0, both included.
        exactly: Return no more values than were asked for. None is missing before the last one.
        vectors: If false, none are kept, so any number of values needs little memory.
        start: Vectors to start from, such as those of a nearby problem.
        preconditioner: Any matrix or operator near the inverse of A - σB, for a σ just beyond the wanted
            end of the spectrum. Then nothing is factorized, and nothing is solved with B.
        options: See `Options`.

    Raises:
        EigensieveError: If the input is bad, or the answer would not be complete.

    Example:
        >>> values, vectors = eigh(np.diag([1.0, 2.0, 3.0]), (1.5, None))
        >>> values.round(9).tolist()
        [2.0, 3.0]
    """
    ends = {"lowest": lowest, "highest": highest, "largest": largest}
    wanted = choose(interval, True, nearest, target, numbers, exactly, **ends)
    settings = replace(Settings.of(options), vectors=bool(vectors))
    result: Result = _run("eigh", _pencil(A, B), wanted, settings, start, preconditioner)
    return result


def eig(
    A: Any,
    region: Region | None = None,
    *,
    B: Any = None,
    nearest: int | None = None,
    target: complex | None = None,
    largest: int | None = None,
    rightmost: int | None = None,
    leftmost: int | None = None,
    largest_imaginary: int | None = None,
    smallest_imaginary: int | None = None,
    exactly: bool = False,
    vectors: bool = True,
    left: bool = False,
    start: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Result:
    """Every eigenpair of Ax = λBx in a closed region, or a number of them.

    The region is a `Disc`, an `Ellipse`, a `Rectangle`, a `Polygon`, the `Outside` of a disc, or a real
    interval. A count is of the values `nearest` to `target`, of the `largest` in magnitude, or of those at
    the end that its keyword names. B may be singular, except for the ends of a large problem.
    With `left`, the result has left vectors and condition numbers. The rest is as for `eigh`.
    """
    settings = replace(Settings.of(options), vectors=bool(vectors), left=bool(left))
    ends = {"largest": largest, "rightmost": rightmost, "leftmost": leftmost}
    ends |= {"largest_imaginary": largest_imaginary, "smallest_imaginary": smallest_imaginary}
    wanted = choose(region, False, nearest, target, None, exactly, **ends)
    result: Result = _run("eig", _pencil(A, B), wanted, settings, start)
    return result


def svd(
    A: Any,
    interval: Interval | None = None,
    *,
    B: Any = None,
    lowest: int | None = None,
    highest: int | None = None,
    nearest: int | None = None,
    target: float | None = None,
    numbers: tuple[int, int] | None = None,
    exactly: bool = False,
    **options: Unpack[Options],
) -> Result:
    """Every singular triplet in a closed interval, or a number of them; with B, those of the pair.

    The result's `vectors` are the right ones, and it has `left_vectors` too. A `LinearOperator` needs
    `rmatvec`. The rest is as for `eigh`.
    """
    wanted = choose(interval, True, nearest, target, numbers, exactly, lowest=lowest, highest=highest)
    result: Result = _run("svd", _pencil(A, B), wanted, Settings.of(options))
    return result


def polyeig(
    coefficients: Sequence[Any],
    region: Region | None = None,
    *,
    nearest: int | None = None,
    target: complex | None = None,
    **options: Unpack[Options],
) -> Result:
    """Every eigenpair of (A₀ + λA₁ + λ²A₂ + …)x = 0 in a closed region, or the `nearest` to `target`.

    The coefficients ascend in power, so a damped structure is `[K, C, M]`. It computes in double
    precision, and its residuals are backward errors. The rest is as for `eig`.
    """
    wanted = choose(region, False, nearest, target)
    result: Result = _run("polyeig", list(coefficients), wanted, Settings.of(options))
    return result


def count(
    A: Any,
    region: Region,
    *,
    B: Any = None,
    exact: bool = False,
    probes: int = 32,
    seed: int | None = None,
    progress: bool | Reporter = False,
) -> Count:
    """The number of eigenvalues in an interval, for a Hermitian problem, or in another region.

    It is a stochastic estimate from `probes` vectors, or if `exact`, a count by inertia. That needs an
    interval and stored matrices.
    """
    wanted = of_region(region, real=bool(exact))
    settings = Settings(certify=bool(exact), probes=probes, seed=seed, progress=progress)
    return Count(*_run("count", _pencil(A, B), wanted, settings).tolist())


def density(
    A: Any,
    *,
    B: Any = None,
    degree: int = 200,
    points: int = 400,
    probes: int = 32,
    seed: int | None = None,
    progress: bool | Reporter = False,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Even points over a Hermitian spectrum, and the eigenvalues per unit length at each.

    The `degree` of the Chebyshev expansion sets the resolution.
    """
    if not 0 < points <= 1_000_000:
        raise _errors.InputError("points must be from 1 to 1000000")
    settings = Settings(degree=degree, points=points, probes=probes, seed=seed, progress=progress)
    numbers = _run("density", _pencil(A, B), Wanted("interval"), settings)
    return numbers[0::2], numbers[1::2]
