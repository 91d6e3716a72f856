"""The options that every solve takes."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, TypedDict, get_args

from ._errors import InputError

Builder = Literal[
    "cj", "contour", "feast", "cj-feast", "sampling", "arnoldi", "shift-invert", "krylov-schur", "dense"
]
Extractor = Literal["ritz", "refined", "window", "harmonic", "hankel"]
Removal = Literal["refined", "residual", "tsvd"]
Reporter = Callable[[str, int | None, float], object]


class Options(TypedDict, total=False):
    """The keyword arguments of `eigh`, `eig`, `svd` and `polyeig`.

    Attributes:
        builder, extractor, removal: The parts, by their names on the command line.
        tol: The bound on relative residuals; 1e-12, or 1e-5 in single precision.
        certify: Prove the count whatever it costs, or raise `NotCertifiedError`.
        check_completeness: False leaves out the search for missing copies of a few values at an end.
        seed: That of all random vectors.
        threads: The default is all cores.
        max_passes: The passes after which to give up; 60.
        memory_budget: In bytes; three quarters of what the process can have.
        progress: True for a bar, which needs tqdm; or a function of the stage, the expected count
            and the share that is done. An exception that it raises stops the run.
    """

    builder: Builder | None
    extractor: Extractor | None
    removal: Removal | None
    tol: float | None
    certify: bool
    check_completeness: bool
    seed: int | None
    threads: int | None
    max_passes: int | None
    memory_budget: int | None
    progress: bool | Reporter


@dataclass
class Settings:
    """All options of one call, as the native module takes them."""

    builder: Builder | None = None
    extractor: Extractor | None = None
    removal: Removal | None = None
    tol: float | None = None
    certify: bool = False
    check_completeness: bool = True
    seed: int | None = None
    threads: int | None = None
    max_passes: int | None = None
    memory_budget: int | None = None
    progress: bool | Reporter = False
    vectors: bool = True
    left: bool = False
    has_start: bool = False
    has_preconditioner: bool = False
    probes: int = 32
    degree: int = 200
    points: int = 400

    @classmethod
    def of(cls, options: Options) -> "Settings":
        for name in options.keys() - Options.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {name!r}")
        return cls(**options)

    def __post_init__(self) -> None:
        for name, kind in (("builder", Builder), ("extractor", Extractor), ("removal", Removal)):
            if getattr(self, name) not in (None, *get_args(kind)):
                raise InputError(f"{name} must be one of {', '.join(get_args(kind))}")
        for name in ("seed", "threads", "max_passes", "memory_budget", "probes", "degree", "points"):
            if (getattr(self, name) or 0) < 0:
                raise InputError(f"{name} must not be negative")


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
