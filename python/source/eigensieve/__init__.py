"""Every eigenpair of a large matrix in an interval or a region of the complex plane.

`eigh`, `eig`, `svd` and `polyeig` solve, by region or by count, and `count` and `density` estimate.
`eigsh`, `eigs` and `svds` have SciPy's signatures.
"""

from ._errors import (
    EigensieveError,
    IllConditionedError,
    InputError,
    MemoryBudgetError,
    NotCertifiedError,
    NotConvergedError,
    NotHermitianError,
    NotPositiveDefiniteError,
    UnresolvedError,
    UnsupportedError,
)
from ._native import __version__
from ._options import Options
from ._regions import Disc, Ellipse, Outside, Polygon, Rectangle
from ._results import Count, Report, Result
from ._scipy import eigs, eigsh, svds
from ._solve import count, density, eig, eigh, polyeig, svd

__all__ = [
    "Count",
    "Disc",
    "EigensieveError",
    "Ellipse",
    "IllConditionedError",
    "InputError",
    "MemoryBudgetError",
    "NotCertifiedError",
    "NotConvergedError",
    "NotHermitianError",
    "NotPositiveDefiniteError",
    "Options",
    "Outside",
    "Polygon",
    "Rectangle",
    "Report",
    "Result",
    "UnresolvedError",
    "UnsupportedError",
    "__version__",
    "count",
    "density",
    "eig",
    "eigh",
    "eigs",
    "eigsh",
    "polyeig",
    "svd",
    "svds",
]
