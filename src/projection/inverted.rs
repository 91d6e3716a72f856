//! The projection of the inverted pencil, from a relation T·U = U₊·Ĥ with T = (A − σB)⁻¹B.
//!
//! The vectors that are returned are T·Uz, for which B⁻¹A − σ gives Uz back. So their residuals need
//! no product with A and no inverse of B, and no scaling of the rows changes them.

use faer::Mat;

use super::Projection;
use super::hermitian::HermitianForm;
use super::pencil::{Reduced, SmallPencil};
use crate::accuracy::Accuracy;
use crate::dense;
use crate::error::Result;
use crate::krylov::Relation;
use crate::scalar::{Scalar, c64};

/// A Hermitian projection keeps the Ritz values within this many times the region's distance from σ.
/// Those further off would add rounding errors in proportion, and help no wanted vector.
const KEPT_DISTANCE: f64 = 16.0;

/// How a projection's coordinates relate to the basis U₊.
#[derive(Debug)]
pub(crate) struct Inverted<T> {
    pub(crate) shift: c64,
    /// (I + σĤ, Ĥ), on all of U.
    pub(crate) pencil: SmallPencil<T>,
    /// The coordinates in U₊ of the vector that each coordinate stands for.
    pub(crate) lift: Mat<T>,
    /// The coordinates in U of what T maps to those. `None` stands for the identity.
    pub(crate) preimage: Option<Mat<T>>,
    /// The size of rounding errors in the pencil, near the region.
    pub(crate) rounding: f64,
}

impl<T: Scalar> Projection<T> {
    #[inline(never)]
    pub(crate) fn of_inverse(
        hermitian: bool,
        relation: &Relation,
        accuracy: Accuracy,
        threads: usize,
    ) -> Result<Self> {
        let (shift, hessenberg) = (relation.shift, relation.hessenberg.as_ref());
        let distance = (accuracy.working.centre() - shift).norm() + accuracy.span();
        let size = dense::largest(dense::column_norms(hessenberg));
        let rounding = accuracy.scales.rounding(1.0 + (distance + shift.norm()) * size);
        let (m, pencil) = (hessenberg.ncols(), SmallPencil::of_inverse(shift, hessenberg));
        if hermitian {
            let (form, lift, preimage) = purified(relation, KEPT_DISTANCE * distance, threads)?;
            let mut this = Self::of_hermitian(form, accuracy, threads);
            this.inverted =
                Some(Inverted { shift, pencil, lift, preimage: Some(preimage), rounding });
            return Ok(this);
        }
        let reduced = Reduced { matrix: hessenberg.get(..m, ..).to_owned(), shift: Some(shift) };
        let pairs = relation.eigenpairs(false)?.clone();
        let mut this = Self::of_general(pencil.clone(), reduced, pairs, true, accuracy, threads)?;
        this.inverted =
            Some(Inverted { shift, lift: pencil.j.clone(), pencil, preimage: None, rounding });
        Ok(this)
    }
}

/// The usual Hermitian form on the span of T·UY, for the Ritz vectors Y of T whose λ is within
/// `distance` of the shift; with its basis in the coordinates of U₊, and the preimage of that.
fn purified<T: Scalar>(
    relation: &Relation,
    distance: f64,
    threads: usize,
) -> Result<(HermitianForm<T>, Mat<T>, Mat<T>)> {
    let ((rows, m), (thetas, vectors)) = (relation.hessenberg.shape(), relation.eigenpairs(true)?);
    let kept = dense::indices_where(m, &mut |k| thetas[k].re.abs() * distance >= 1.0);
    let (y, count) = (dense::select(vectors.as_ref(), &kept), kept.len());

    // TY = YΘ + the part outside U. Forming the first term from Θ keeps each column accurate to its own size.
    let outside = dense::product(relation.hessenberg.get(m.., ..), y.as_ref(), 1);
    // In this unit the entries are near 1, and cannot overflow.
    let unit = dense::power_of_two(distance);
    let image = dense::tabulate(rows, count, &|i, k| {
        T::from_c64(unit * if i < m { thetas[kept[k]].re * y[(i, k)] } else { outside[(i - m, k)] })
    });
    let inverse = dense::invert_triangle(dense::triangle(image.as_ref(), threads).as_ref());
    let [basis, mut preimage] = [image, dense::into_cast(y)]
        .map(|part| dense::product(part.as_ref(), inverse.as_ref(), threads));
    preimage.resize_with(rows, count, |_, _| T::zero());

    // (B⁻¹A − σ)·basis = preimage, in units of `unit`.
    let (offsets, rotation) =
        dense::eigh(dense::gram(basis.as_ref(), preimage.as_ref(), threads).as_ref(), threads)?;
    let [lift, mut preimage] =
        [basis, preimage].map(|part| dense::product(part.as_ref(), rotation.as_ref(), threads));
    let mut residuals = preimage.clone();
    dense::blend(residuals.as_mut(), lift.as_ref(), |k| (T::one(), T::from_real(-offsets[k])));
    let mut triangle = dense::triangle(residuals.as_ref(), threads);
    let gram = dense::gram(triangle.as_ref(), triangle.as_ref(), threads);
    dense::scale_columns(triangle.as_mut(), |_| unit);
    preimage.truncate(m, count);
    dense::scale_columns(preimage.as_mut(), |_| unit);
    let values = offsets.iter().map(|offset| relation.shift.re + unit * offset).collect();
    Ok((HermitianForm { values, unit, gram, triangle }, lift, preimage))
}
