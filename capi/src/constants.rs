//! The constants of the interface. No two have the same number, so one in the wrong place is refused.

use std::ffi::c_int;

/// Status: success.
pub const EIGENSIEVE_OK: c_int = 0;
/// Status: a pointer is null, or an index, a size, a region or an option is out of range.
pub const EIGENSIEVE_INVALID_ARGUMENT: c_int = 1;
/// Status: a matrix or an operator is not finite, not Hermitian, not linear, or not definite where it must be.
pub const EIGENSIEVE_INVALID_MATRIX: c_int = 2;
/// Status: a callback has returned a failure, or a shifted solver does not solve its system.
pub const EIGENSIEVE_CALLBACK_FAILED: c_int = 3;
/// Status: the solve does not fit in its memory budget.
pub const EIGENSIEVE_OUT_OF_MEMORY: c_int = 4;
/// Status: the request needs something that this problem, or this build of the library, does not offer.
pub const EIGENSIEVE_UNSUPPORTED: c_int = 5;
/// Status: the solve has ended before all pairs were found, or before that was shown.
pub const EIGENSIEVE_NOT_CONVERGED: c_int = 6;
/// Status: an eigenvalue is too uncertain to tell whether it is wanted.
pub const EIGENSIEVE_ILL_CONDITIONED: c_int = 7;
/// Status: zB - A is singular. A factorizing callback returns this too, to be given another z.
pub const EIGENSIEVE_SINGULAR: c_int = 8;
/// Status: another rank has failed. The message is that rank's.
pub const EIGENSIEVE_OTHER_RANK_FAILED: c_int = 9;
/// Status: a fault of the library, or of MUMPS.
pub const EIGENSIEVE_INTERNAL_ERROR: c_int = 10;

/// Scalar: `float`.
pub const EIGENSIEVE_FLOAT: c_int = 11;
/// Scalar: `double`.
pub const EIGENSIEVE_DOUBLE: c_int = 12;
/// Scalar: two floats, as `float _Complex` is.
pub const EIGENSIEVE_FLOAT_COMPLEX: c_int = 13;
/// Scalar: two doubles, as `double _Complex` is.
pub const EIGENSIEVE_DOUBLE_COMPLEX: c_int = 14;

/// Kind of problem: Hermitian, or real symmetric. The vectors have the problem's scalar.
pub const EIGENSIEVE_HERMITIAN: c_int = 21;
/// Kind of problem: any other. The vectors are complex, in the problem's precision.
pub const EIGENSIEVE_GENERAL: c_int = 22;

/// Role: the A of Ax = lambda Bx.
pub const EIGENSIEVE_MATRIX: c_int = 31;
/// Role: B. Without one, it is the identity.
pub const EIGENSIEVE_MASS: c_int = 32;
/// Role: an approximate inverse of A - sB, for an s just beyond the lowest or highest values of a Hermitian problem.
pub const EIGENSIEVE_PRECONDITIONER: c_int = 33;
/// Role: the inverse of a Hermitian problem's B.
pub const EIGENSIEVE_MASS_INVERSE: c_int = 34;

/// Part: all entries are given.
pub const EIGENSIEVE_FULL: c_int = 41;
/// Part: the lower triangle of a Hermitian matrix.
pub const EIGENSIEVE_LOWER: c_int = 42;
/// Part: the upper triangle of a Hermitian matrix.
pub const EIGENSIEVE_UPPER: c_int = 43;

/// Shape, with the numbers {re, im, radius}.
pub const EIGENSIEVE_DISC: c_int = 51;
/// Shape: all but a disc, with the same numbers.
pub const EIGENSIEVE_OUTSIDE: c_int = 52;
/// Shape, with the numbers {re, im, half width, half height}.
pub const EIGENSIEVE_ELLIPSE: c_int = 53;
/// Shape, with the numbers {left, right, bottom, top}.
pub const EIGENSIEVE_RECTANGLE: c_int = 54;
/// Shape, with the numbers {re, im} of each vertex in turn.
pub const EIGENSIEVE_POLYGON: c_int = 55;
/// Shape: a half-plane, with the number {re}.
pub const EIGENSIEVE_RIGHT_OF: c_int = 56;
/// Shape: a half-plane, with the number {re}.
pub const EIGENSIEVE_LEFT_OF: c_int = 57;
/// Shape: a half-plane, with the number {im}.
pub const EIGENSIEVE_ABOVE: c_int = 58;
/// Shape: a half-plane, with the number {im}.
pub const EIGENSIEVE_BELOW: c_int = 59;

/// Order: the least real parts first.
pub const EIGENSIEVE_LOWEST: c_int = 61;
/// Order: the greatest real parts first.
pub const EIGENSIEVE_HIGHEST: c_int = 62;
/// Order: the greatest moduli first.
pub const EIGENSIEVE_LARGEST_MAGNITUDE: c_int = 63;
/// Order: the greatest imaginary parts first.
pub const EIGENSIEVE_LARGEST_IMAGINARY: c_int = 64;
/// Order: the least imaginary parts first.
pub const EIGENSIEVE_SMALLEST_IMAGINARY: c_int = 65;
/// Order: the nearest to the target first.
pub const EIGENSIEVE_NEAREST: c_int = 66;

/// Option: the bound on relative residuals. The default is 1e-12, or 1e-5 in single precision.
pub const EIGENSIEVE_TOLERANCE: c_int = 71;
/// Option: the number of threads. The default is OMP_NUM_THREADS or else all cores, and 1 with a communicator.
pub const EIGENSIEVE_THREADS: c_int = 72;
/// Option: the seed of all random vectors.
pub const EIGENSIEVE_SEED: c_int = 73;
/// Option: the most passes of a search.
pub const EIGENSIEVE_MAX_PASSES: c_int = 74;
/// Option: the most products of A with one vector.
pub const EIGENSIEVE_MAX_PRODUCTS: c_int = 75;
/// Option: the bytes that a solve may take.
pub const EIGENSIEVE_MEMORY_BUDGET: c_int = 76;
/// Option, 0 or 1: prove the count whatever it costs, or fail.
pub const EIGENSIEVE_CERTIFY: c_int = 77;
/// Option, 0 or 1: a selection by count leaves out the values that tie with its last one.
pub const EIGENSIEVE_EXACT_COUNT: c_int = 78;
/// Option, 0 or 1: keep no vectors.
pub const EIGENSIEVE_VALUES_ONLY: c_int = 79;
/// Option, 0 or 1: the callbacks may run on any thread, and several at once.
pub const EIGENSIEVE_THREAD_SAFE: c_int = 80;

/// Mode: each rank holds consecutive rows of the matrices and of the vectors.
pub const EIGENSIEVE_ROWS: c_int = 91;
/// Mode: each rank holds the whole Hermitian problem, and gets the pairs of a part of the interval.
pub const EIGENSIEVE_SLICES: c_int = 92;

/// Completeness: values may be missing.
pub const EIGENSIEVE_UNKNOWN: c_int = 101;
/// Completeness: a randomized check has found none missing.
pub const EIGENSIEVE_PROBABLE: c_int = 102;
/// Completeness: it is proven that none is missing.
pub const EIGENSIEVE_CERTIFIED: c_int = 103;
