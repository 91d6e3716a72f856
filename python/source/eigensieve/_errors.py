"""The exceptions. An exception in your own operator is none of these: it comes back as itself."""

from ._results import Result


class EigensieveError(Exception):
    """A call that gave no complete answer. `partial` holds the pairs that had converged, if it solved."""

    def __init__(self, message: str, partial: Result | None = None) -> None:
        super().__init__(message)
        self.partial = partial


class InputError(EigensieveError, ValueError):
    """A matrix, a region or an option is not valid."""


class NotHermitianError(InputError):
    """A matrix of a Hermitian problem differs from its adjoint by more than rounding."""


class NotPositiveDefiniteError(InputError):
    """No matrix of a Hermitian pencil is definite enough."""


class UnsupportedError(EigensieveError, NotImplementedError):
    """The problem does not fit the method, or an argument cannot be honoured."""


class MemoryBudgetError(EigensieveError, MemoryError):
    """The solve needs more memory than its budget."""


class NotConvergedError(EigensieveError, RuntimeError):
    """The run ended before all pairs were found."""


class IllConditionedError(NotConvergedError):
    """An eigenvalue is so sensitive that it may lie on either side of the boundary."""


class UnresolvedError(NotConvergedError):
    """An eigenvalue's error bound is not small beside the region."""


class NotCertifiedError(NotConvergedError):
    """A proof of the count was demanded, and none could be had."""
