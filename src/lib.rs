//! Every eigenpair of a large matrix in an interval or a region of the complex plane.
//!
//! ```
//! use eigensieve::{eigh, gallery::Laplacian};
//!
//! let a = Laplacian::new(&[16, 16, 16])?.to_sparse::<f64>();
//! let found = eigh(&a, 2.0..=2.45)?;
//! println!("{} eigenpairs, {}", found.len(), found.completeness());
//! # Ok::<(), eigensieve::Error>(())
//! ```
//!
//! | to | use |
//! |---|---|
//! | solve, with nothing to tune | [`eigh`] (Hermitian), [`eig`] (general) |
//! | ask for the lowest, largest, rightmost or nearest k | [`Select`], [`eig_by_count`], [`eig_nearest`] |
//! | solve a pencil, or choose parts and options | [`Solver`], [`Preset`] |
//! | solve a polynomial or nonlinear problem | [`nonlinear`] |
//! | find singular values | [`singular`] |
//! | bound, count or plot the spectrum | [`estimate`] |
//! | pass a matrix or a closure | [`operator`], [`io`] |
//! | test a method, or compare several | [`gallery`], [`study`] |
//!
//! One pass of the solver is one line of data flow, and each step is a trait that you can implement:
//! a [`SubspaceBuilder`] turns products with a [`LinearOperator`] into a subspace, an [`Extractor`]
//! finds candidates in its projection, and a [`SpuriousFilter`] judges them. One driver checks what
//! is left, and restarts, grows or stops.

mod accuracy;
mod chebyshev;
mod damping;
mod dense;
mod error;
pub mod estimate;
pub mod extract;
mod faber;
mod factor;
pub mod gallery;
mod goal;
pub mod io;
mod kernel;
mod krylov;
mod matrix;
mod memory;
pub mod nonlinear;
pub mod operator;
mod orthogonal;
mod parallel;
mod plan;
mod problem;
mod projection;
mod quadrature;
mod random;
mod ranks;
mod region;
mod rounding;
mod scalar;
mod select;
mod shifted;
pub mod singular;
mod solver;
pub mod spurious;
pub mod study;
pub mod subspace;
mod watch;

pub use error::{Error, Result};
pub use extract::Extractor;
pub use faer;
pub use memory::default_memory_budget;
#[cfg(feature = "mpi")]
pub use mpi;
pub use operator::{LinearOperator, SparseMatrix};
pub use plan::{Certify, Trouble};
pub use region::{Contour, Region};
pub use scalar::{RealScalar, Scalar, c32, c64};
pub use select::Select;
pub use solver::{
    Attempt, Completeness, Failure, General, Hermitian, Kind, Pass, PlanSummary, Preset, Removal,
    Report, RitzValue, Solution, Solver, Step, eig, eig_by_count, eig_nearest, eigh,
};
pub use sprs;
pub use spurious::SpuriousFilter;
pub use subspace::SubspaceBuilder;
pub use watch::{Progress, Reply, Stage};

/// Compiles and runs every Rust snippet of the manual.
#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/choosing-a-method.md")]
#[doc = include_str!("../docs/coming-from.md")]
#[doc = include_str!("../docs/counts-and-sequences.md")]
#[doc = include_str!("../docs/ends.md")]
#[doc = include_str!("../docs/mpi.md")]
#[doc = include_str!("../docs/nonlinear.md")]
#[doc = include_str!("../docs/promises.md")]
#[doc = include_str!("../docs/studies.md")]
#[doc = include_str!("../docs/vibration-and-buckling.md")]
#[doc = include_str!("../docs/your-own-part.md")]
mod manual {}
