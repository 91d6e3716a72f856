//! The kernel against the plain product and recurrence, on every instruction set at hand.

use faer::{Mat, MatMut, MatRef};

use super::{Kernel, Line, Panels, SlicedMatrix, Triangle};
use crate::chebyshev::{Bounds, ChebyshevSeries};
use crate::chebyshev::{accumulate, double_moments, recur};
use crate::matrix::SparseMatrix;
use crate::matrix::sparse::scatter_product;
use crate::random::Random;
use crate::scalar::{Scalar, c32, c64};
use crate::{Result, dense};

/// Of norm below 1, with rows of very unequal lengths, some empty.
fn scattered<T: Scalar>(rows: usize, columns: usize) -> SparseMatrix<T> {
    let random = Random::new(rows as u64);
    let row = |i: usize| {
        let length = random.bits(i) as usize % 23 % (2 + i % 19);
        (0..length).map(move |k| {
            (
                i,
                random.fork(i).bits(k) as usize % columns,
                random.fork(k).entry::<T>(i, !T::IS_COMPLEX).times(0.02),
            )
        })
    };
    SparseMatrix::from_triplets(rows, columns, (0..rows).flat_map(row)).unwrap()
}

fn block<T: Scalar>(rows: usize, columns: usize) -> Mat<T> {
    Mat::from_fn(rows, columns, |i, j| Random::new(j as u64).entry(i, !T::IS_COMPLEX))
}

fn kernels<T: Scalar>(a: &SparseMatrix<T>) -> Vec<Kernel> {
    dense::instruction_sets()
        .into_iter()
        .map(|arch| Kernel { arch, ..Kernel::new(a.pattern(), a.values(), a.shape().1, 0) })
        .collect()
}

fn plain<T: Scalar>(a: &SparseMatrix<T>) -> impl Fn(MatRef<'_, T>, MatMut<'_, T>) -> Result<()> {
    |x, y| scatter_product(a.shape(), || a.triplets(), x, y)
}

fn assert_close<T: Scalar>(found: MatRef<'_, T>, expected: MatRef<'_, T>, epsilon: f64) {
    let (error, size): (f64, f64) =
        ((found - expected).norm_max().into(), expected.norm_max().into());
    assert!(found.is_all_finite() && error <= 200.0 * epsilon * size, "{error:e} of {size:e}");
}

fn product_matches<T: Scalar>() {
    for (rows, columns, width) in
        [(1, 1, 2), (301, 301, 19), (50, 203, 8), (203, 50, 3), (9000, 9000, 9)]
    {
        let (a, x) = (scattered::<T>(rows, columns), block::<T>(columns, width));
        let mut expected = Mat::zeros(rows, width);
        plain(&a)(x.as_ref(), expected.as_mut()).unwrap();
        let mut y = Mat::zeros(width, rows);
        super::panel::product(a.pattern(), a.values(), x.as_ref(), y.as_mut().transpose_mut(), 2);
        assert_close(y.transpose(), expected.as_ref(), T::EPSILON);
        for kernel in kernels(&a) {
            // Row-major and reversed views: any strides must do.
            let (mut y, flipped) = (Mat::zeros(width, rows), x.reverse_rows().to_owned());
            kernel.product(flipped.reverse_rows(), y.as_mut().transpose_mut());
            assert_close(y.transpose(), expected.as_ref(), T::EPSILON);
        }
    }
}

/// A grid of `width` × `height` points in the order of `number`, with a stencil of two values that is not symmetric
/// in its pattern. Every ninth row of points has random entries, and the first two are a dense block.
fn structured<T: Scalar>(
    width: usize,
    height: usize,
    number: impl Fn(usize) -> usize,
) -> SparseMatrix<T> {
    let (n, random) = (width * height, |i, j| Random::new(j as u64).entry::<T>(i, !T::IS_COMPLEX));
    let row = |i: usize| {
        let stencil = [i.wrapping_sub(width), i.wrapping_sub(1), i, i + 1, i + 2, i + width];
        let value = move |j: usize| match i / width % 9 {
            0 => random(i, j),
            _ => random(0, usize::from(i.abs_diff(j) == width)),
        };
        let block = (0..if i < 2 * width { 2 * width } else { 0 })
            .map(move |j| (i, j, random(i, j).times(0.1)));
        stencil.into_iter().filter(|&j| j < n).map(move |j| (i, j, value(j))).chain(block)
    };
    let entries =
        (0..n).flat_map(row).map(|(i, j, value)| (number(i), number(j), value.times(0.1)));
    SparseMatrix::from_triplets(n, n, entries).unwrap()
}

/// The same, with its points numbered in no order.
fn shuffled<T: Scalar>() -> SparseMatrix<T> {
    structured(23, 401, |i| i * 4001 % (23 * 401))
}

#[test]
fn a_structured_matrix_gets_every_kind_of_slot_and_a_wavefront() {
    for a in [structured::<f64>(23, 401, |i| i), shuffled()] {
        let layout = Kernel::new(a.pattern(), a.values(), a.shape().1, 0).layout;
        let slots =
            [0, 1, 2].map(|kind| layout.counts.iter().map(|counts| counts[kind]).sum::<u32>());
        assert!(slots.iter().all(|&count| count > 100), "{slots:?}");
        assert!(layout.wavefront.depth >= 4, "{}", layout.wavefront.depth);
    }
}

fn residuals_match<T: Scalar>() {
    let (n, width) = (5003, 19);
    let (a, mut x) = (scattered::<T>(n, n), block::<T>(n, width));
    let (b, value) = (structured::<T>(1, n, |i| i), |j: usize| block::<T>(width, 1)[(j, 0)]);
    for b in [None, Some(&b)] {
        let (mut expected, mut weighted) = (Mat::zeros(n, width), x.clone());
        plain(&a)(x.as_ref(), expected.as_mut()).unwrap();
        b.inspect(|b| plain(b)(x.as_ref(), weighted.as_mut()).unwrap());
        dense::blend(expected.as_mut(), weighted.as_ref(), |j| (T::one(), -value(j)));
        let (matrices, mut y) = ((a.stored(), b.map(SparseMatrix::stored)), Mat::zeros(n, width));
        assert!(super::panel::residuals(matrices, &value, x.as_ref(), y.as_mut(), 2));
        assert_close(y.as_ref(), expected.as_ref(), T::EPSILON);
    }
    x[(n - 1, width - 1)] = T::from_real(f64::INFINITY);
    let mut y = Mat::zeros(n, width);
    assert!(!super::panel::residuals((a.stored(), None), &value, x.as_ref(), y.as_mut(), 2));
}

#[test]
fn fused_residuals_match_the_plain_products() {
    residuals_match::<f32>();
    residuals_match::<f64>();
    residuals_match::<c32>();
    residuals_match::<c64>();
}

fn series_matches<T: Scalar>() {
    let (bounds, small) = (Bounds::new(-1.5, 2.5).unwrap(), || scattered::<T>(203, 203));
    for (a, width, degree, threads) in [
        (scattered(9, 9), 1, 1, 1),
        (small(), 19, 9, 2),
        (small(), 3, 10, 1),
        (small(), 3, 11, 1),
        // Threads share the rows of a step.
        (scattered(30_000, 30_000), 2, 5, 3),
        // Several steps share a pass.
        (structured(23, 401, |i| i), 2, 29, 1),
        (shuffled(), 2, 14, 1),
    ] {
        let n = a.shape().0;
        let x = block::<T>(n, width);
        let mut series = ChebyshevSeries::new(bounds);
        series.push(0, (0..=degree).map(|j| 1.0 / (1.0 + j as f64)).collect());
        series.push(degree / 2, vec![1.0]);
        series.push(degree - 1, vec![-2.0, 3.0]);
        let mut iterates = vec![x.clone()];
        let mut by_shares = Mat::zeros(n, 3 * width);
        let mut outputs: Vec<_> = dense::column_blocks(by_shares.as_mut(), width)
            .into_iter()
            .map(|block| block.1)
            .collect();
        recur(bounds, degree, x.as_ref(), plain(&a), |step, last_three| {
            iterates.push(last_three[2].to_owned());
            accumulate(&mut outputs, &series.shares(step, degree), last_three);
            Ok(())
        })
        .unwrap();
        let sums: Vec<Mat<T>> = series
            .polynomials()
            .map(|(first, c)| {
                Mat::from_fn(n, width, |i, j| {
                    (first..)
                        .zip(c)
                        .fold(T::zero(), |sum, (k, &c)| sum + iterates[k][(i, j)].times(c))
                })
            })
            .collect();
        let expected = dense::beside(n, &sums.iter().map(Mat::as_ref).collect::<Vec<_>>());
        assert_close(by_shares.as_ref(), expected.as_ref(), T::EPSILON);

        let dot = |k: usize, j| {
            dense::column_dots(iterates[k.div_ceil(2)].as_ref(), iterates[k / 2].as_ref())[j]
        };
        let mut moments = Mat::from_fn(2 * degree + 1, width, |k, j| T::to_c64(dot(k, j)).re);
        double_moments(moments.as_mut());
        for kernel in kernels(&a) {
            let mut out = Mat::zeros(n, 3 * width);
            kernel.series(&series, x.as_ref(), out.as_mut(), threads, (None, None));
            assert_close(out.as_ref(), expected.as_ref(), T::EPSILON);
            assert_close(
                kernel.moments(bounds, degree, x.as_ref(), threads, (None, None)).as_ref(),
                moments.as_ref(),
                4.0 * T::EPSILON,
            );
        }
    }
}

#[test]
fn the_product_matches_the_plain_one() {
    product_matches::<f32>();
    product_matches::<f64>();
    product_matches::<c32>();
    product_matches::<c64>();
}

#[test]
fn series_and_moments_match_the_plain_recurrence() {
    series_matches::<f32>();
    series_matches::<f64>();
    series_matches::<c32>();
    series_matches::<c64>();
}

fn substitutions_match<W: Scalar>() {
    // The strips have the widths 8 (if real), 4, 3, 1 and 2, and every third row is empty.
    let (n, counts, parts) = (30, [15, 1, 2], crate::scalar::parts::<W>());
    let mut l = block::<W>(n, n);
    for (i, j) in (0..n).flat_map(|i| (0..n).map(move |j| (i, j))) {
        l[(i, j)] = if i > j && j < counts.iter().sum() && i % 3 != 2 {
            l[(i, j)].times(0.3)
        } else {
            W::from_real(f64::from(i == j))
        };
    }
    let mut triangle = Triangle::<W>::with_room(0, 0).unwrap();
    counts.iter().fold(0, |first, &count| {
        triangle.push(count, &(first as u32..n as u32).collect::<Vec<_>>(), |i, j| {
            l[(first + i, first + j)]
        });
        first + count
    });
    let x = block::<W>(n, 8);
    let panel = |x: &Mat<W>| -> Vec<f64> {
        let number = |k: usize| x[(k / 8 / parts, k % 8)].to_c64();
        (0..8 * parts * n)
            .map(|k| if (k / 8).is_multiple_of(parts) { number(k).re } else { number(k).im })
            .collect()
    };
    for (arch, backward) in
        dense::instruction_sets().into_iter().flat_map(|arch| [(arch, false), (arch, true)])
    {
        triangle.arch = arch;
        let rhs = dense::product(if backward { l.transpose() } else { l.as_ref() }, x.as_ref(), 1);
        let mut lines: Vec<Line> = bytemuck::pod_collect_to_vec(&panel(&rhs));
        if backward {
            triangle.backward(&mut lines)
        } else {
            triangle.forward(&mut lines)
        }
        let found: &[f64] = bytemuck::cast_slice(&lines);
        assert!(found.iter().zip(panel(&x)).all(|(found, exact)| (found - exact).abs() < 1e-13));
    }
}

#[test]
fn substitutions_invert_the_plain_product() {
    substitutions_match::<f64>();
    substitutions_match::<c64>();
}

fn assert_near<W: Scalar>(found: Mat<W>, expected: Mat<W>) {
    assert_eq!(found.shape(), expected.shape());
    assert!((found - &expected).norm_max().into() <= 1e-13 * expected.norm_max().into());
}

/// Rows that fill no run, and enough for two threads; columns that start and end within a panel.
fn panels_match_plain_products<W: Scalar>() {
    for arch in dense::instruction_sets() {
        for (rows, columns, first, width) in
            [(0, 3, 1, 2), (5, 1, 0, 1), (9003, 45, 11, 8), (301, 16, 8, 19)]
        {
            let panels = |x: &Mat<W>| {
                let mut panels = Panels::<W>::of(x.as_ref(), 2);
                panels.arch = arch;
                panels
            };
            let (x, y) = (
                block::<W>(rows, columns),
                block::<W>(rows + 1, width).subrows(1, rows).to_owned(),
            );
            let (tail, weights) = (x.get(.., first..), block::<W>(columns - first, width));
            assert_near(panels(&x).inner(first..columns, &panels(&y), 2), tail.adjoint() * &y);
            assert_near(
                panels(&x).inner(0..first, &panels(&y), 2),
                x.get(.., ..first).adjoint() * &y,
            );

            let (source, mut sum) = (panels(&x), panels(&y));
            let (all, mut combined) = (block::<W>(columns, width), Mat::zeros(rows, width));
            source.combine_into(all.as_ref(), (combined.as_mut(), 0), 2);
            assert_near(combined, &x * &all);
            let mut shortened = panels(&x);
            assert_near(shortened.combine_and_truncate::<W>(all.as_ref(), first, 2), &x * &all);
            shortened.append_copy(&source, first, 2);
            assert_near(shortened.to_mat(2), x.clone());
            let (rotation, narrower) = (block::<W>(width, width.div_ceil(2)), ..width.div_ceil(2));
            sum.rotate_and_add(rotation.as_ref(), (&source, first, weights.get(.., narrower)), 2);
            assert_near(sum.to_mat(2), &y * &rotation + tail * weights.get(.., narrower));
            let (mut vector, real) = (y.get(.., ..1).to_owned(), block::<f64>(columns - first, 1));
            assert_near(source.inner_with(vector.col_as_slice(0), 2), vector.adjoint() * &x);
            source.add_to(vector.col_as_slice_mut(0), (first, real.col_as_slice(0)), 2);
            assert_near(vector, y.get(.., ..1) + tail * dense::cast::<f64, W>(real.as_ref()));
            let added = &y + tail * &weights;
            // The memory that `clear` keeps must not show through.
            sum.append_copy(&source, 0, 2);
            sum.clear();
            sum.append_copy(&source, first, 2);
            sum.append(
                &[
                    (&source, first, weights.as_ref()),
                    (&panels(&y), 0, Mat::identity(width, width).as_ref()),
                ],
                2,
            );
            assert_near(sum.clone().to_mat(2), dense::beside(rows, &[tail, added.as_ref()]));

            let (a, mut image) = (scattered::<W>(rows, rows), panels(&y));
            image.multiply((a.pattern(), a.values()), &source, 2);
            let mut expected = Mat::zeros(rows, columns);
            scatter_product(a.shape(), || a.triplets(), x.as_ref(), expected.as_mut()).unwrap();
            assert_near(image.to_mat(2), expected);
        }
    }
}

#[test]
fn products_of_panels_match_plain_ones() {
    panels_match_plain_products::<f64>();
    panels_match_plain_products::<c64>();
}

#[test]
fn real_panels_carry_complex_columns_and_their_lengths_at_any_scale() {
    let x = block::<c64>(301, 7);
    let (mut panels, mut back) = (Panels::<f64>::of(x.as_ref(), 2), Mat::zeros(301, 7));
    panels.unpack(back.as_mut(), 2);
    assert_eq!((panels.ncols(), back), (14, x));
    let lengths = dense::column_norms(panels.to_mat(1).as_ref());
    for scale in [1.0, 1e200, 1e-200] {
        let mut scaled = panels.clone();
        scaled.scale(&[scale; 14], 2);
        let is_right = |(found, length): (&f64, &f64)| (found / scale / length - 1.0).abs() < 1e-14;
        assert!(scaled.norms(2).iter().zip(&lengths).all(is_right));
    }
    panels.clear_rows(&[300]);
    assert_eq!(panels.to_mat(1).row(300).norm_max(), 0.0);
}

#[test]
fn mapping_pages_changes_no_number() {
    let numbers: Vec<usize> = (0..1 << 20).collect();
    super::pages::map(numbers[3..].as_ptr(), numbers.len() - 3, 2);
    assert!(numbers.iter().enumerate().all(|(k, &number)| number == k));
    assert_eq!(super::pages::zeros::<c64>(40_001, 9, 2), Mat::<c64>::zeros(40_001, 9));
}

fn one_vector_matches<T: Scalar>() {
    for (arch, (rows, columns)) in dense::instruction_sets()
        .into_iter()
        .flat_map(|arch| [(2, 1), (37, 4), (1003, 11)].map(|shape| (arch, shape)))
    {
        let (x, mut y) = (block::<T>(rows + 1, columns), block::<T>(rows, 1));
        let x = x.get(1.., ..);
        let c = super::vector::inner(arch, x, y.as_ref(), 1);
        assert_close(c.as_ref(), (x.adjoint() * &y).as_ref(), T::EPSILON);
        let expected = &y - x * &c;
        super::vector::add_product(arch, y.as_mut(), -1.0, x, c.as_ref(), 1);
        assert_close(y.as_ref(), expected.as_ref(), T::EPSILON);
    }
}

#[test]
fn products_with_one_vector_match_the_plain_ones() {
    one_vector_matches::<f64>();
    one_vector_matches::<c64>();
    one_vector_matches::<f32>();
}

/// Products, polynomials and cross products with one vector of `W`, for entries of `T`.
fn repeated_products<T: Scalar, W: Scalar>() {
    let bounds = Bounds::new(-0.9, 1.2).unwrap();
    for (order, threads) in [(1, 1), (13, 2), (2500, 1), (20_003, 3)] {
        let a = scattered::<T>(order, order);
        let (cast, x) = (a.cast::<W>(), block::<W>(order, 1));
        let (mut image, mut fifth, mut cross) = (x.clone(), x.clone(), x.clone());
        plain(&cast)(x.as_ref(), image.as_mut()).unwrap();
        plain(cast.adjoint())(image.as_ref(), cross.as_mut()).unwrap();
        recur(bounds, 5, x.as_ref(), plain(&cast), |_, [_, _, new]| {
            fifth.copy_from(new);
            Ok(())
        })
        .unwrap();

        let mut y = Mat::<W>::full(order, 1, W::from_real(f64::NAN));
        cast.rows(threads).product(x.col_as_slice(0), y.col_as_slice_mut(0));
        assert_close(y.as_ref(), image.as_ref(), f64::EPSILON);
        y.col_as_slice_mut(0)
            .copy_from_slice(&cast.rows(threads).cross_product(-1.0, x.col_as_slice(0)));
        assert_close(y.as_ref(), cross.as_ref(), f64::EPSILON);
        let mut sliced = SlicedMatrix::<W>::new(a.pattern(), a.values(), threads);
        for arch in dense::instruction_sets() {
            sliced.arch = arch;
            sliced.product(x.col_as_slice(0), y.col_as_slice_mut(0));
            assert_close(y.as_ref(), image.as_ref(), f64::EPSILON);
            sliced.chebyshev(bounds, 5, x.col_as_slice(0), y.col_as_slice_mut(0));
            assert_close(y.as_ref(), fifth.as_ref(), f64::EPSILON);
        }
    }
}

#[test]
fn sliced_products_and_cross_products_match_the_plain_ones() {
    repeated_products::<f32, f64>();
    repeated_products::<c64, f64>();
    repeated_products::<c64, c64>();
}
