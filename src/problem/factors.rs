//! The factorizations of a stored problem, and what is known of its definiteness.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use faer::{Mat, MatMut, MatRef};

use super::Problem;
use super::operand::on_vectors_of;
use crate::dense;
use crate::error::{Error, Result};
use crate::factor::{
    Analysis, Factored, Fill, Footprint, Graph, Orderings, SignedFactors, Symmetry, combination,
};
use crate::matrix::{Entries, SparseMatrix};
use crate::memory::Sparse;
use crate::random::Random;
use crate::scalar::{Scalar, c64};

/// Which matrix of a Hermitian pencil gives the inner product, and what is known of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Form {
    /// B is positive definite, apart from any massless rows. Its least eigenvalue is above `least`.
    Definite { least: Option<f64> },
    /// B is positive semi-definite, with null vectors that are not single rows.
    Singular,
    /// A is positive definite, and B is not semi-definite.
    Buckling,
}

/// One of two things, by whether the arithmetic is real.
#[derive(Clone, Debug)]
pub(crate) enum Doubles<R, C> {
    Real(R),
    Complex(C),
}

pub(crate) type SparseFactors = Doubles<Factored<f64>, Factored<c64>>;

/// What is computed from stored entries at most once.
#[derive(Default)]
pub(super) struct Cache {
    orderings: Arc<OnceLock<Result<Arc<Orderings>>>>,
    /// Those of an earlier problem, which serve if it had the same pattern.
    offered: Option<Arc<Orderings>>,
    is_symmetric: OnceLock<bool>,
    /// Estimates of ‖A‖ and ‖B‖, if they were made ahead of their use.
    norms: OnceLock<(f64, f64)>,
    mass: OnceLock<Result<MassFactor>>,
}

impl Cache {
    /// The cache of a problem with the same pattern, or its transpose.
    pub(super) fn for_same_pattern(&self) -> Arc<Self> {
        let (orderings, offered) = (Arc::clone(&self.orderings), self.offered.clone());
        Arc::new(Self { orderings, offered, ..Self::default() })
    }

    /// The bytes that it holds by now.
    pub(super) fn bytes(&self) -> usize {
        let orderings = self.orderings.get().and_then(|made| made.as_deref().ok());
        let mass = match self.mass.get() {
            Some(Ok(MassFactor::Sparse(factors))) => factors.bytes(),
            _ => 0,
        };
        orderings.map_or(0, Orderings::bytes) + mass
    }
}

pub(crate) enum MassFactor {
    /// The reciprocals of a diagonal B: a lumped mass.
    Diagonal(Vec<f64>),
    Sparse(Box<SparseFactors>),
}

impl SparseFactors {
    /// Overwrites `x` with S⁻¹x, or with S⁻ᴴx if `adjoint`. Complex factors need a complex `x`.
    #[inline(never)]
    pub(crate) fn solve<T: Scalar>(&self, mut x: MatMut<'_, T>, adjoint: bool) -> Result<()> {
        fn by<W: Scalar>(factored: &Factored<W>, mut x: Mat<W>, adjoint: bool) -> Result<Mat<W>> {
            factored.solve(x.as_mut(), adjoint);
            Ok(x)
        }
        if let Some(factored) = self.in_field::<T>() {
            factored.solve(x, adjoint);
            return Ok(());
        }
        let solved = match self {
            Self::Real(factored) => on_vectors_of(x.as_ref(), &|x| by(factored, x, adjoint)),
            Self::Complex(factored) => on_vectors_of(x.as_ref(), &|x| by(factored, x, adjoint)),
        };
        x.copy_from(solved?);
        Ok(())
    }

    /// The factors, if their numbers are of the type `W`.
    pub(crate) fn in_field<W: Scalar>(&self) -> Option<&Factored<W>> {
        let factored: &dyn Any = match self {
            Self::Real(factored) => factored,
            Self::Complex(factored) => factored,
        };
        factored.downcast_ref()
    }

    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Real(factored) => factored.held_bytes(),
            Self::Complex(factored) => factored.held_bytes(),
        }
    }
}

impl MassFactor {
    /// About the entries that a solve reads.
    pub(crate) fn entries(&self) -> usize {
        match self {
            Self::Diagonal(reciprocals) => reciprocals.len(),
            Self::Sparse(factors) => match &**factors {
                Doubles::Real(factored) => factored.bytes() / size_of::<f64>(),
                Doubles::Complex(factored) => factored.bytes() / size_of::<f64>(),
            },
        }
    }

    /// y = B⁻¹x.
    pub(super) fn solve<T: Scalar>(&self, x: MatRef<'_, T>, mut y: MatMut<'_, T>) -> Result<()> {
        y.copy_from(x);
        match self {
            Self::Diagonal(reciprocals) => dense::scale_rows(y, reciprocals, false),
            Self::Sparse(factors) => factors.solve(y, false)?,
        }
        Ok(())
    }
}

impl<T: Scalar> Problem<'_, T> {
    pub(crate) fn form(&self) -> Form {
        self.form
    }

    /// Whether B is invertible and gives the inner product, so that B⁻¹A is an ordinary operator.
    pub(crate) fn has_definite_mass(&self) -> bool {
        matches!(self.form, Form::Definite { .. }) && !self.has_massless_rows()
    }

    /// Whether B is stored and not diagonal, so that B⁻¹ takes a factorization.
    pub(crate) fn has_coupled_mass(&self) -> bool {
        self.mass_inverse.is_none() && self.mass_entries().is_some_and(|b| !b.is_diagonal())
    }

    fn stored(&self) -> Result<(Entries<'_, T>, Option<Entries<'_, T>>)> {
        let a = self.entries().filter(|_| self.is_stored()).ok_or(Error::Unsupported {
            what: "a sparse direct solver needs stored matrices",
            remedy: "use the iterative solver or one of your own",
        })?;
        Ok((a, self.mass_entries()))
    }

    #[inline(never)]
    fn orderings(&self) -> Result<&Orderings> {
        let (a, b) = self.stored()?;
        // Complex arithmetic takes four times the operations, and an LU twice.
        let weight = if self.real { 1.0 } else { 4.0 } * if self.hermitian { 1.0 } else { 2.0 };
        // A refusal is not kept, since a later step may have more room.
        if self.factors.orderings.get().is_none() {
            self.budget().require(self.stored_size().ordering())?;
        }
        let analyse = || {
            let graph = Graph::new(self.nrows(), &a, b.as_ref());
            let offered = self.factors.offered.clone().filter(|offered| offered.serve(&graph));
            offered.map_or_else(|| Orderings::new(graph, weight).map(Arc::new), Ok)
        };
        self.factors.orderings.get_or_init(analyse).as_deref().map_err(Error::clone)
    }

    /// The same problem, which takes the `offered` orderings if they fit its pattern.
    pub(crate) fn offered(self, offered: Option<Arc<Orderings>>) -> Self {
        Self { factors: Arc::new(Cache { offered, ..Cache::default() }), ..self }
    }

    /// The orderings, if anything has asked for them.
    pub(crate) fn known_orderings(&self) -> Option<Arc<Orderings>> {
        self.factors.orderings.get().cloned()?.ok()
    }

    pub(crate) fn known_norms(&self) -> &OnceLock<(f64, f64)> {
        &self.factors.norms
    }

    /// The likely size of a factorization of zB − A.
    pub(crate) fn expected_fill(&self) -> Result<Fill> {
        self.orderings().map(Orderings::expected_fill)
    }

    /// The ordering and the tree that serve zB − A for every z.
    pub(crate) fn analysis(&self) -> Result<&Analysis> {
        self.orderings()?.best_within(&self.budget())
    }

    /// The symmetry of zB − A for a real or a complex z.
    pub(crate) fn symmetry(&self, real_shift: bool) -> Symmetry {
        let is_symmetric = || {
            let mut symmetric = true;
            for matrix in [self.entries(), self.mass_entries()].into_iter().flatten() {
                matrix.for_each_mirrored(|_, _, value, mirrored| symmetric &= value == mirrored);
            }
            symmetric
        };
        match self.hermitian {
            true if real_shift => Symmetry::Hermitian,
            true if self.real => Symmetry::Symmetric,
            _ if *self.factors.is_symmetric.get_or_init(is_symmetric) => Symmetry::Symmetric,
            _ => Symmetry::General,
        }
    }

    fn shifted<W: Scalar>(&self, shift: c64) -> Result<SparseMatrix<W>> {
        let (a, b) = self.stored()?;
        Ok(combination(self.nrows(), &a, b.as_ref(), [-c64::ONE, shift]))
    }

    fn footprint(&self, symmetry: Symmetry) -> Result<Footprint<'_>> {
        let (analysis, matrix, threads) = (self.analysis()?, self.stored_size(), self.threads());
        Ok(Footprint { analysis, matrix, symmetry, threads })
    }

    fn factorize_in<W: Scalar>(&self, shift: c64) -> Result<Option<Factored<W>>> {
        let footprint = self.footprint(self.symmetry(shift.im == 0.0))?;
        let Footprint { analysis, symmetry, threads, .. } = footprint;
        footprint.within(&self.budget(), &mut || {
            Factored::new(analysis, self.shifted(shift)?, symmetry, threads, self.watch())
        })
    }

    /// The factors of `shift`·B − A, in real arithmetic if that is real.
    #[inline(never)]
    pub(crate) fn factorize(&self, shift: c64) -> Result<SparseFactors> {
        let factors = if self.real && shift.im == 0.0 {
            self.factorize_in(shift)?.map(Doubles::Real)
        } else {
            self.factorize_in(shift)?.map(Doubles::Complex)
        };
        factors.ok_or(Error::SingularShift { shift })
    }

    fn inertia_in<W: Scalar>(
        &self,
        point: f64,
        random: Random,
    ) -> Result<Option<(usize, Factored<W>)>> {
        let (footprint, mut positive) = (self.footprint(Symmetry::Hermitian)?, 0);
        let factored = footprint.within(&self.budget(), &mut || {
            let (analysis, matrix) = (footprint.analysis, self.shifted(point.into())?);
            let inertia =
                SignedFactors::new(analysis, matrix, random, self.threads(), self.watch())?;
            positive = inertia.as_ref().map_or(0, |inertia| inertia.positive);
            Ok(inertia.map(|inertia| inertia.factored))
        })?;
        Ok(factored.map(|factored| (positive, factored)))
    }

    /// The number of positive eigenvalues of the Hermitian `point`·B − A, and its factors; `None`
    /// if those cannot be verified.
    #[inline(never)]
    pub(crate) fn inertia(
        &self,
        point: f64,
        random: Random,
    ) -> Result<Option<(usize, SparseFactors)>> {
        Ok(if self.real {
            self.inertia_in(point, random)?
                .map(|(count, factored)| (count, Doubles::Real(factored)))
        } else {
            self.inertia_in(point, random)?
                .map(|(count, factored)| (count, Doubles::Complex(factored)))
        })
    }

    /// The factors of a stored B, unless the user gave its inverse.
    pub(crate) fn mass_factor(&self) -> Result<Option<&MassFactor>> {
        if self.is_pencil() && !self.hermitian {
            return Err(Error::Unsupported {
                what: "a polynomial filter needs B⁻¹A, which a general pencil does not offer",
                remedy: "use a contour builder",
            });
        } else if !self.has_definite_mass() {
            return Err(Error::NotPositiveDefinite);
        }
        let (Some(b), Some(operand), None) = (self.mass_entries(), &self.b, &self.mass_inverse)
        else {
            return Ok(None);
        };
        let factorize = || {
            let diagonal: Vec<f64> = (0..self.nrows()).map(|i| b.get(i, i).to_c64().re).collect();
            if !diagonal.iter().all(|&entry| entry > 0.0) {
                return Err(Error::NotPositiveDefinite);
            } else if b.is_diagonal() {
                return Ok(MassFactor::Diagonal(
                    diagonal.iter().map(|entry| 1.0 / entry).collect(),
                ));
            }
            // The problem of −B alone has B as its shifted matrix at zero.
            let (budget, copy) =
                (self.budget(), Sparse { rows: self.nrows(), entries: b.count() }.bytes::<T>());
            budget.require(copy)?;
            let alone = Problem::unchecked(operand.negated(), true, self.real).on_threads(1);
            let alone = alone.charged_to(&budget.part(budget.free())).holding(copy);
            match alone.inertia(0.0, Random::new(0))? {
                Some((positive, factors)) if positive == diagonal.len() => {
                    Ok(MassFactor::Sparse(factors.into()))
                }
                _ => Err(Error::NotPositiveDefinite),
            }
        };
        self.factors.mass.get_or_init(factorize).as_ref().map(Some).map_err(Error::clone)
    }
}
