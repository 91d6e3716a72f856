//! A basis whose images under A are known, so that projecting onto it takes no product.

use faer::{Mat, MatRef};

use super::hermitian::HermitianForm;
use super::pencil::make_infinite;
use super::{Projection, SmallPencil};
use crate::accuracy::{Accuracy, Aim};
use crate::dense;
use crate::error::{Error, Result};
use crate::orthogonal::TWICE;
use crate::problem::Problem;
use crate::region::Region;
use crate::rounding::{NOISE, ROUNDING};
use crate::scalar::{Scalar, c64};

/// Vectors U, and AU.
#[derive(Clone, Debug)]
pub(crate) struct Imaged<T> {
    pub(crate) vectors: Mat<T>,
    pub(crate) images: Mat<T>,
}

/// Whether a real problem's complex vectors `x` have imaginary parts, on any rank.
fn needs_splitting<T: Scalar>(problem: &Problem<'_, T>, x: MatRef<'_, T>) -> bool {
    let has_parts =
        || x.col_iter().any(|column| column.iter().any(|entry| entry.to_c64().im != 0.0));
    let on_all_ranks = || problem.rows().join_norms(vec![f64::from(has_parts())])[0] > 0.0;
    T::IS_COMPLEX && problem.is_real() && on_all_ranks()
}

impl<T: Scalar> Imaged<T> {
    pub(crate) fn none(rows: usize) -> Self {
        Self { vectors: Mat::zeros(rows, 0), images: Mat::zeros(rows, 0) }
    }

    pub(crate) fn len(&self) -> usize {
        self.vectors.ncols()
    }

    /// The orthonormal `vectors`, with their images by products.
    pub(crate) fn by_products(problem: &Problem<'_, T>, vectors: Mat<T>) -> Result<Self> {
        Ok(Self { images: problem.apply(vectors.as_ref())?, vectors })
    }

    pub(crate) fn select(&self, columns: &[usize]) -> Self {
        let [vectors, images] =
            [&self.vectors, &self.images].map(|part| dense::select(part.as_ref(), columns));
        Self { vectors, images }
    }

    /// Replaces U by U·C, which has no more columns.
    pub(crate) fn rotate(&mut self, problem: &Problem<'_, T>, c: MatRef<'_, T>) {
        for part in [&mut self.vectors, &mut self.images] {
            problem.rows().rotate(part.as_mut(), c);
            part.truncate(problem.nrows(), c.ncols());
        }
    }

    fn followed_by(self, other: Self) -> Self {
        let join = |first: Mat<T>, second: Mat<T>| match first.ncols() {
            0 => second,
            _ => dense::beside(first.nrows(), &[first.as_ref(), second.as_ref()]),
        };
        Self { vectors: join(self.vectors, other.vectors), images: join(self.images, other.images) }
    }

    /// An orthonormal basis of the span of its own and of `columns`, whose `images` may be known. That of
    /// a real problem is real.
    #[inline(never)]
    pub(crate) fn extended(
        self,
        problem: &Problem<'_, T>,
        columns: Mat<T>,
        images: Option<Mat<T>>,
    ) -> Result<Self> {
        let lengths = problem.lengths(columns.as_ref())?;
        if !dense::largest(lengths.iter().copied()).is_finite() {
            return Err(Error::NonFinite { what: "the builder's subspace" });
        }
        let splits = needs_splitting(problem, columns.as_ref());
        // The lengths are those before splitting, or a part that is only rounding errors would count in full.
        let prepared = |mut block: Mat<T>| {
            problem.rows().scale_columns(block.as_mut(), &|j| dense::reciprocal::<T>(lengths[j]));
            if splits { dense::split_parts(block.as_ref()) } else { block }
        };
        let columns = prepared(columns);
        let Some(images) = images.map(prepared) else {
            let new = problem.orthonormalize(self.vectors.as_ref(), columns.as_ref())?.vectors;
            let added = Self::by_products(problem, new)?;
            // Orthonormalizing may have given real vectors a phase.
            return self.extended(problem, added.vectors, Some(added.images));
        };
        let mut all = self.followed_by(Self { vectors: columns, images });
        for _ in TWICE {
            let gram = problem.inner(all.vectors.as_ref(), all.vectors.as_ref())?;
            if (&gram - Mat::<T>::identity(all.len(), all.len())).norm_max().into()
                <= NOISE * T::EPSILON
            {
                break;
            }
            all.rotate(problem, orthonormalizer(gram.as_ref(), problem.is_real())?.as_ref());
        }
        Ok(all)
    }
}

/// The C that makes columns with this `gram` matrix orthonormal. It drops the directions that are so weak
/// that stretching them would bring the rounding errors of their images near the usual tolerance.
fn orthonormalizer<T: Scalar>(gram: MatRef<'_, T>, is_real: bool) -> Result<Mat<T>> {
    let (squares, mut directions) = match is_real {
        true => dense::eigh(dense::cast::<T, f64>(gram).as_ref(), 1)
            .map(|(values, vectors)| (values, dense::into_cast(vectors)))?,
        false => dense::eigh(gram, 1)?,
    };
    let weak = squares
        .partition_point(|&square| square < (ROUNDING * T::EPSILON / T::DEFAULT_TOLERANCE).powi(2));
    dense::scale_columns(
        directions.as_mut(),
        |k| if k < weak { 0.0 } else { 1.0 / squares[k].sqrt() },
    );
    Ok(directions.get(.., weak..).to_owned())
}

/// A projection onto an [`Imaged`] basis, and how far each of its Ritz pairs has come.
pub(crate) struct RitzProjection<T> {
    pub(crate) projection: Projection<T>,
    pub(crate) converged: Vec<bool>,
    /// The size of the part of a Hermitian problem's projection that is not Hermitian.
    pub(crate) noise: f64,
}

impl<T: Scalar> RitzProjection<T> {
    /// A Hermitian problem's `basis` becomes its Ritz vectors. B⁻¹A has at least this `norm`.
    #[inline(never)]
    pub(crate) fn new(
        problem: &Problem<'_, T>,
        basis: &mut Imaged<T>,
        aim: &Aim,
        norm: f64,
    ) -> Result<Self> {
        let stretch = if problem.is_pencil() {
            Vec::new()
        } else {
            problem.rows().norms(basis.images.as_ref())
        };
        let norm = dense::largest(stretch.into_iter().chain([norm]));
        if !norm.is_finite() {
            return Err(Error::NonFinite { what: "the images of the builder's subspace" });
        }
        let accuracy_at = |values: &[c64]| {
            let moduli = values.iter().filter(|_| problem.is_hermitian()).map(|value| value.norm());
            aim.accuracy(values, dense::largest(moduli.chain([norm])))
        };
        let (projection, lengths, noise) = match problem.is_hermitian() {
            true => of_hermitian(problem, basis, &accuracy_at)?,
            false => (of_general(problem, basis, &accuracy_at)?, vec![1.0; basis.len()], 0.0),
        };
        let ritz = projection.ritz();
        let has_converged = |k: usize| {
            ritz.residuals()[k]
                <= projection.accuracy.ritz_limit(ritz.values()[k], lengths[k], noise)
        };
        Ok(Self { converged: (0..ritz.len()).map(has_converged).collect(), projection, noise })
    }
}

/// Also returns the length of each Ritz vector, and the noise.
///
/// No solve with B is allowed, so a pencil's residual in the norm of B⁻¹ is estimated as ‖r‖‖x‖.
fn of_hermitian<T: Scalar>(
    problem: &Problem<'_, T>,
    basis: &mut Imaged<T>,
    accuracy_at: &dyn Fn(&[c64]) -> Accuracy,
) -> Result<(Projection<T>, Vec<f64>, f64)> {
    let (rows, m) = (problem.rows(), basis.len());
    let projected = rows.inner(basis.vectors.as_ref(), basis.images.as_ref());
    let (values, _, rotation) = dense::sorted_schur(projected.as_ref(), true, &|value| value.re)?;
    basis.rotate(problem, rotation.as_ref());
    let accuracy = accuracy_at(&values);
    let lengths =
        if problem.is_pencil() { rows.norms(basis.vectors.as_ref()) } else { vec![1.0; m] };
    let unit = dense::power_of_two(accuracy.scale);
    // The images become residuals and then images again, which spares a third block.
    let Imaged { vectors, images } = basis;
    let gram = problem.weighted(vectors.as_ref(), |weighted| {
        let (scale, value) =
            (|k: usize| dense::power_of_two(lengths[k]) / unit, |k: usize| values[k].re);
        dense::blend(images.as_mut(), weighted, |k| {
            (T::from_real(scale(k)), T::from_real(-scale(k) * value(k)))
        });
        let gram = rows.gram(images.as_ref(), images.as_ref());
        dense::blend(images.as_mut(), weighted, |k| {
            (T::from_real(1.0 / scale(k)), T::from_real(value(k)))
        });
        let rest = |k: usize| lengths[k] / dense::power_of_two(lengths[k]);
        dense::tabulate(m, m, &|i, j| gram[(i, j)].times(rest(i) * rest(j)))
    })?;
    let form =
        HermitianForm::of_gram(problem, values.iter().map(|value| value.re).collect(), unit, gram)?;
    let noise = (&projected - projected.adjoint()).norm_l2().into();
    Ok((Projection::of_hermitian(form, accuracy, rows.threads), lengths, noise))
}

fn of_general<T: Scalar>(
    problem: &Problem<'_, T>,
    basis: &Imaged<T>,
    accuracy_at: &dyn Fn(&[c64]) -> Accuracy,
) -> Result<Projection<T>> {
    let weighted =
        problem.is_pencil().then(|| problem.apply_mass(basis.vectors.as_ref())).transpose()?;
    let both = [weighted.as_ref().unwrap_or(&basis.vectors).as_ref(), basis.images.as_ref()];
    let triangle = problem.rows().triangle(dense::beside(problem.nrows(), &both).as_ref());
    let (pencil, singular, before) = (
        SmallPencil::from_columns(triangle.as_ref(), basis.len()),
        problem.is_pencil(),
        accuracy_at(&[]),
    );
    let typical = before.scales.norms.a / before.scales.mass_norm();
    let reduced = pencil
        .reduced(&Region::disc(0.0, if typical.is_normal() { typical } else { 1.0 }), singular)?;
    let mut pairs = dense::eig(reduced.matrix.as_ref())?;
    if singular {
        let count = pencil.infinite_among(&pairs.0, reduced.matrix.norm_l2())?;
        make_infinite(&mut pairs.0, count);
    }
    let accuracy = accuracy_at(&Vec::from_iter(pairs.0.iter().map(|&value| reduced.value(value))));
    Projection::of_general(pencil, reduced, pairs, singular, accuracy, problem.threads())
}
