"""The options that every solve takes."""

import math
import numbers
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypedDict, get_args

from ._errors import InputError
from ._parts import OwnBuilder, OwnRemoval

Builder = Literal[
    "cj",
    "contour",
    "feast",
    "two-sided-feast",
    "cj-feast",
    "sampling",
    "arnoldi",
    "shift-invert",
    "krylov-schur",
    "davidson",
    "dense",
]
Extractor = Literal["ritz", "refined", "window", "harmonic", "hankel", "oblique"]
Removal = Literal["refined", "residual", "tsvd", "printed"]
Reporter = Callable[[str, int | None, float], object]

_NAMES = {"builder": get_args(Builder), "extractor": get_args(Extractor), "removal": get_args(Removal)}
_COUNTS = ("seed", "threads", "max_passes", "max_products", "memory_budget", "probes", "degree", "points")
# The native module takes counts of 64 bits.
_LARGEST_COUNT = 2**64 - 1
_MOST_THREADS = 4096


class Options(TypedDict, total=False):
    """The keyword arguments of `eigh`, `eig`, `svd`, `polyeig` and `nonlinear_eig`.

    Attributes
    ----------
    builder, extractor, removal
        The parts, by their names on the command line. A builder may also be a function of a
        `BuildContext`, and a removal policy a function of `Candidates`.
    tol
        The bound on relative residuals; 1e-12, or 1e-5 in single precision.
    certify
        Prove the count whatever it costs, or raise `NotCertifiedError`.
    check_completeness
        False leaves out the search for missing copies of a few values at an end.
    seed
        That of all random vectors.
    threads
        The default is `RAYON_NUM_THREADS`, or else all cores up to `OMP_NUM_THREADS`.
    max_passes
        The passes after which to give up; 60.
    max_products
        The most products of A with one vector.
    memory_budget
        In bytes; three quarters of what the process can have.
    progress
        True for a bar, which needs tqdm; or a function of the stage, the expected count and the share that
        is done. An exception that it raises stops the run.
    """

    builder: Builder | OwnBuilder | None
    extractor: Extractor | None
    removal: Removal | OwnRemoval | None
    tol: float | None
    certify: bool
    check_completeness: bool
    seed: int | None
    threads: int | None
    max_passes: int | None
    max_products: int | None
    memory_budget: float | None
    progress: bool | Reporter


def whole(number: Any, name: str) -> int:
    """A count, which may be written as a float such as 1e4."""
    if not isinstance(number, numbers.Real):
        raise TypeError(f"{name} must be a number, and not {number!r}")
    if not 0 <= float(number) < math.inf or (name != "memory_budget" and number != math.floor(number)):
        raise InputError(f"{name} must be a whole number that is not negative, and not {number}")
    return min(int(math.floor(number)), _LARGEST_COUNT)


@dataclass
class Settings:
    """All options of one call, as the native module takes them."""

    builder: str | None = None
    extractor: str | None = None
    removal: str | None = None
    own_builder: OwnBuilder | None = None
    own_removal: OwnRemoval | None = None
    tol: float | None = None
    certify: bool = False
    check_completeness: bool = True
    seed: int | None = None
    threads: int | None = None
    max_passes: int | None = None
    max_products: int | None = None
    memory_budget: int | None = None
    progress: bool | Reporter = False
    vectors: bool = True
    left: bool = False
    only_plans: bool = False
    probes: int = 32
    degree: int = 200
    points: int = 400

    @classmethod
    def of(cls, options: Options, **flags: bool) -> "Settings":
        for name in options.keys() - Options.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {name!r}")
        fields: dict[str, Any] = {**options, **flags}
        for name in ("builder", "removal"):
            if callable(fields.get(name)):
                fields[f"own_{name}"] = fields.pop(name)
        return cls(**fields)

    def __post_init__(self) -> None:
        for name, names in _NAMES.items():
            if getattr(self, name) not in (None, *names):
                raise InputError(f"{name} must be one of {', '.join(names)}")
        for name in _COUNTS:
            if getattr(self, name) is not None or name in ("probes", "degree", "points"):
                setattr(self, name, whole(getattr(self, name), name))
        for name in ("certify", "check_completeness", "vectors", "left"):
            setattr(self, name, bool(getattr(self, name)))
        if not (self.tol is None or isinstance(self.tol, numbers.Real)):
            raise TypeError(f"tol must be a number, and not {self.tol!r}")
        if self.threads is not None and not 1 <= self.threads <= _MOST_THREADS:
            raise InputError(f"threads must be from 1 to {_MOST_THREADS}")


@contextmanager
def reporter(progress: bool | Reporter) -> Iterator[Reporter | None]:
    """The function to call with the progress of a run."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else None
        return
    from tqdm.auto import tqdm

    with tqdm(total=1.0, bar_format="{percentage:3.0f}%|{bar:24}| {elapsed} {desc}", leave=False) as bar:

        def show(stage: str, expected: int | None, share: float) -> None:
            bar.n = share
            bar.set_description_str(stage if expected is None else f"{stage}, about {expected} values")

        yield show
