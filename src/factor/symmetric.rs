//! LDLᵀ of the complex symmetric matrix zB − A, for a real symmetric definite pencil.
//!
//! faer's symmetric factorizations are Hermitian, and its LU orders for AᵀA, with several times the
//! fill. This one is left-looking and supernodal, on faer's symbolic analysis. It needs no pivoting
//! to exist, because the imaginary part (Im z)·B is definite; the caller checks its accuracy.

use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_unit_lower_triangular_in_place, solve_unit_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::sparse::linalg::cholesky::supernodal::SymbolicSupernodalCholesky;
use faer::{Accum, Mat, MatMut, MatRef, Par};

use super::{StoredPencil, zeros};
use crate::error::Result;
use crate::scalar::c64;

/// Supernodes up to this width are solved with by plain loops, which beat a call to a product.
const NARROW: usize = 3;

/// Each supernode is a column-major block: its own rows, then the rows of its pattern. The diagonal
/// holds D.
pub(crate) struct SymmetricFactors<'p> {
    supernodes: &'p SymbolicSupernodalCholesky<usize>,
    /// The original index of each row of L.
    order: Vec<usize>,
    values: Vec<c64>,
}

/// Where a supernode lies: its columns, and the rows below them.
fn layout(
    supernodes: &SymbolicSupernodalCholesky<usize>,
    s: usize,
) -> (std::ops::Range<usize>, &[usize]) {
    (
        supernodes.supernode_begin()[s]..supernodes.supernode_end()[s],
        supernodes.supernode(s).pattern(),
    )
}

fn block<'v>(
    supernodes: &SymbolicSupernodalCholesky<usize>,
    values: &'v [c64],
    s: usize,
) -> MatRef<'v, c64> {
    let (own, below) = layout(supernodes, s);
    let rows = own.len() + below.len();
    MatRef::from_column_major_slice(
        &values[supernodes.col_ptr_for_val()[s]..][..rows * own.len()],
        rows,
        own.len(),
    )
}

impl<'p> SymmetricFactors<'p> {
    pub(crate) fn new(pencil: &'p StoredPencil, entries: &[c64]) -> Result<Self> {
        let (analysis, supernodes) = pencil.structure.symmetric_analysis()?;
        let (n, count) = (pencil.order(), supernodes.n_supernodes());
        let identity: Vec<usize> = (0..n).collect();
        let (order, place) =
            analysis.perm().map_or((&identity[..], &identity[..]), |perm| perm.arrays());
        let owner: Vec<usize> =
            (0..count).flat_map(|s| layout(supernodes, s).0.map(move |_| s)).collect();
        let mut values = zeros::<c64>(analysis.len_val())?;
        // The finished supernodes that next update each one, with how far their patterns are used up.
        let mut waiting: Vec<Vec<(usize, usize)>> = vec![Vec::new(); count];
        let mut local = vec![usize::MAX; n];
        let mut workspace = Vec::new();

        for s in 0..count {
            let (own, below) = layout(supernodes, s);
            own.clone()
                .chain(below.iter().copied())
                .enumerate()
                .for_each(|(k, row)| local[row] = k);
            let (done, rest) = values.split_at_mut(supernodes.col_ptr_for_val()[s]);
            let height = own.len() + below.len();
            let front = &mut rest[..height * own.len()];
            for (j, column) in own.clone().zip(front.chunks_mut(height)) {
                for (i, value) in pencil.column(entries, order[j]).filter(|&(i, _)| place[i] >= j) {
                    // An entry whose mirror image is an exact zero is absent from the analysis.
                    if own.contains(&place[i])
                        || below.get(local[place[i]].wrapping_sub(own.len())) == Some(&place[i])
                    {
                        column[local[place[i]]] = value;
                    }
                }
            }
            for (earlier, used) in std::mem::take(&mut waiting[s]) {
                let rows = &layout(supernodes, earlier).1[used..];
                let hits = rows.partition_point(|&row| row < own.end);
                let update = outer_update(
                    block(supernodes, done, earlier),
                    rows.len(),
                    hits,
                    &mut workspace,
                );
                for (j, column) in update.chunks(rows.len()).enumerate() {
                    let target = &mut front[local[rows[j]] * height..][..height];
                    rows[j..]
                        .iter()
                        .zip(&column[j..])
                        .for_each(|(&row, value)| target[local[row]] -= value);
                }
                if let Some(&next) = rows.get(hits) {
                    waiting[owner[next]].push((earlier, used + hits));
                }
            }
            factor_front(MatMut::from_column_major_slice_mut(front, height, own.len()));
            if let Some(&next) = below.first() {
                waiting[owner[next]].push((s, 0));
            }
        }
        Ok(Self { supernodes, order: order.to_vec(), values })
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }

    /// Overwrites `x` with (LDLᵀ)⁻¹x. The work is row-major, so gathering a row is one short copy.
    pub(crate) fn solve(&self, mut x: MatMut<'_, c64>) {
        let k = x.ncols();
        let mut y: Vec<c64> = Vec::with_capacity(x.nrows() * k);
        self.order.iter().for_each(|&i| y.extend(x.rb().row(i).iter()));
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                self.forward(&mut y, k);
                self.backward(&mut y, k);
            },
        );
        for (&i, row) in self.order.iter().zip(y.chunks(k.max(1))) {
            x.rb_mut().row_mut(i).iter_mut().zip(row).for_each(|(x, y)| *x = *y);
        }
    }

    /// y ← D⁻¹L⁻¹y.
    #[inline(always)]
    fn forward(&self, y: &mut [c64], k: usize) {
        let mut gathered = Vec::new();
        for s in 0..self.supernodes.n_supernodes() {
            let ((own, below), l) =
                (layout(self.supernodes, s), block(self.supernodes, &self.values, s));
            if own.len() <= NARROW {
                for (c, j) in own.clone().enumerate() {
                    let (source, later) = y[j * k..].split_at_mut(k);
                    for (r, i) in (j + 1..own.end).chain(below.iter().copied()).enumerate() {
                        subtract_multiple(
                            &mut later[(i - j - 1) * k..][..k],
                            l[(c + 1 + r, c)],
                            source,
                        );
                    }
                }
            } else {
                let mut top = MatMut::from_row_major_slice_mut(
                    &mut y[own.start * k..own.end * k],
                    own.len(),
                    k,
                );
                solve_unit_lower_triangular_in_place(
                    l.get(..own.len(), ..),
                    top.rb_mut(),
                    Par::Seq,
                );
                gathered.resize(below.len() * k, c64::ZERO);
                let product = MatMut::from_row_major_slice_mut(&mut gathered, below.len(), k);
                matmul(
                    product,
                    Accum::Replace,
                    l.get(own.len().., ..),
                    top.rb(),
                    c64::ONE,
                    Par::Seq,
                );
                for (r, &i) in below.iter().enumerate() {
                    y[i * k..][..k]
                        .iter_mut()
                        .zip(&gathered[r * k..])
                        .for_each(|(y, update)| *y -= update);
                }
            }
            for (c, j) in own.enumerate() {
                let reciprocal = l[(c, c)].finv();
                y[j * k..][..k].iter_mut().for_each(|y| *y *= reciprocal);
            }
        }
    }

    /// y ← L⁻ᵀy.
    #[inline(always)]
    fn backward(&self, y: &mut [c64], k: usize) {
        let mut gathered = Vec::new();
        for s in (0..self.supernodes.n_supernodes()).rev() {
            let ((own, below), l) =
                (layout(self.supernodes, s), block(self.supernodes, &self.values, s));
            if own.len() <= NARROW {
                for (c, j) in own.clone().enumerate().rev() {
                    let (target, later) = y[j * k..].split_at_mut(k);
                    for (r, i) in (j + 1..own.end).chain(below.iter().copied()).enumerate() {
                        subtract_multiple(
                            target,
                            l[(c + 1 + r, c)],
                            &later[(i - j - 1) * k..][..k],
                        );
                    }
                }
            } else {
                gathered.clear();
                below.iter().for_each(|&i| gathered.extend_from_slice(&y[i * k..][..k]));
                let mut top = MatMut::from_row_major_slice_mut(
                    &mut y[own.start * k..own.end * k],
                    own.len(),
                    k,
                );
                let known = MatRef::from_row_major_slice(&gathered, below.len(), k);
                matmul(
                    top.rb_mut(),
                    Accum::Add,
                    l.get(own.len().., ..).transpose(),
                    known,
                    -c64::ONE,
                    Par::Seq,
                );
                solve_unit_upper_triangular_in_place(
                    l.get(..own.len(), ..).transpose(),
                    top,
                    Par::Seq,
                );
            }
        }
    }
}

#[inline(always)]
fn subtract_multiple(target: &mut [c64], factor: c64, source: &[c64]) {
    for (target, source) in target.iter_mut().zip(source) {
        *target -= factor * source;
    }
}

/// L·D·Lᵀ for the last `rows` rows of a supernode's block, in its first `hits` columns.
fn outer_update<'w>(
    l: MatRef<'_, c64>,
    rows: usize,
    hits: usize,
    workspace: &'w mut Vec<c64>,
) -> &'w [c64] {
    let (tail, width) = (l.get(l.nrows() - rows.., ..), l.ncols());
    workspace.resize(workspace.len().max(hits * (rows + width)), c64::ZERO);
    let (update, scaled) = workspace.split_at_mut(rows * hits);
    let mut scaled = MatMut::from_column_major_slice_mut(&mut scaled[..hits * width], hits, width);
    for c in 0..width {
        (0..hits).for_each(|i| scaled[(i, c)] = tail[(i, c)] * l[(c, c)]);
    }
    let product = MatMut::from_column_major_slice_mut(update, rows, hits);
    matmul(product, Accum::Replace, tail, scaled.rb().transpose(), c64::ONE, Par::Seq);
    update
}

/// Factorizes the columns of one supernode in place, by halves.
fn factor_front(mut front: MatMut<'_, c64>) {
    let half = front.ncols() / 2;
    if half == 0 {
        let reciprocal = front[(0, 0)].finv();
        front.get_mut(1.., 0).iter_mut().for_each(|entry| *entry *= reciprocal);
        return;
    }
    let (mut left, right) = front.rb_mut().split_at_col_mut(half);
    factor_front(left.rb_mut());
    let mut rest = right.get_mut(half.., ..);
    let scaled = Mat::from_fn(half, rest.ncols(), |c, i| left[(c, c)] * left[(half + i, c)]);
    matmul(rest.rb_mut(), Accum::Add, left.rb().get(half.., ..), scaled, -c64::ONE, Par::Seq);
    factor_front(rest);
}
