//! The factorizations against dense arithmetic.

use faer::Mat;

use super::levels::order_by_levels;
use super::orderings::minimum_degree;
use super::{Analysis, Factored, Graph, Orderings, SignedFactors, Symmetry};
use crate::dense;
use crate::matrix::{LinearOperator, SparseMatrix};
use crate::random::Random;
use crate::scalar::{Scalar, c64};
use crate::watch::Watch;

/// Random entries on a square grid. A zero diagonal forces 2 × 2 and delayed pivots.
fn lattice<W: Scalar>(side: usize, symmetry: Symmetry, diagonal: f64) -> SparseMatrix<W> {
    let (n, random, mut entries) = (side * side, Random::new(side as u64), Vec::new());
    let draw = |i: usize, k: usize| random.fork(i).entry::<W>(k, !W::IS_COMPLEX);
    for i in 0..n {
        entries.push((i, i, W::from_real(diagonal * draw(i, 0).to_c64().re)));
        for step in [1, side, side + 1].into_iter().filter(|step| i + step < n) {
            let back = match symmetry {
                Symmetry::General if step > side => W::zero(),
                Symmetry::General => draw(i + step, n + step),
                _ => symmetry.mirror(draw(i, step)),
            };
            entries.extend([(i, i + step, draw(i, step)), (i + step, i, back)]);
        }
    }
    SparseMatrix::from_triplets(n, n, entries).unwrap()
}

fn graph<W: Scalar>(a: &SparseMatrix<W>) -> Graph {
    Graph::new(a.shape().0, &a.entries().unwrap().unwrap(), None)
}

fn analysis<W: Scalar>(a: &SparseMatrix<W>) -> Analysis {
    Analysis::new(&graph(a), 1, &minimum_degree(&graph(a), 1).unwrap().0).unwrap()
}

fn assert_inverts<W: Scalar>(factored: &Factored<W>, a: &SparseMatrix<W>) {
    // One vector does not go through a panel.
    for (adjoint, columns) in [(false, 11), (true, 11), (false, 1), (true, 1)] {
        let matrix = if adjoint { a.adjoint() } else { a };
        let rhs = Mat::from_fn(a.shape().0, columns, |i, j| {
            Random::new(j as u64).entry::<W>(i, !W::IS_COMPLEX)
        });
        let mut x = rhs.clone();
        factored.solve(x.as_mut(), adjoint);
        let error: f64 = (matrix.times(x.as_ref(), 1) - &rhs).norm_l2().into();
        let symmetry = factored.factors.symmetry;
        assert!(
            error <= 1e-13 * x.norm_l2().into(),
            "{symmetry:?} {:?} {adjoint}: {error:e}",
            a.shape()
        );
    }
}

fn solves_match<W: Scalar>() {
    for symmetry in [Symmetry::Hermitian, Symmetry::Symmetric, Symmetry::General] {
        // The last is large enough for threads to share the tree.
        for (side, diagonal, threads) in
            [(1, 1.0, 1), (2, 1.0, 2), (12, 0.0, 1), (70, 0.0, 2), (70, 3.0, 3)]
        {
            let a = lattice::<W>(side, symmetry, diagonal);
            let factored =
                Factored::new(&analysis(&a), a.clone(), symmetry, threads, &Watch::default())
                    .unwrap()
                    .unwrap();
            assert!(
                factored.scaled.is_none() && (side < 70 || factored.factors.parts.len() == threads)
            );
            assert_inverts(&factored, &a);
        }
    }
}

#[test]
fn every_symmetry_solves_to_rounding() {
    solves_match::<f64>();
    solves_match::<c64>();
}

/// Random couplings leave large fronts, and the weak diagonal makes some pivots 2 × 2.
fn shared_solves_match<W: Scalar>() {
    const ORDER: usize = 1500;
    for (symmetry, threads) in
        [(Symmetry::Hermitian, 2), (Symmetry::Symmetric, 3), (Symmetry::General, 2)]
    {
        let mut entries = Vec::new();
        for i in 0..ORDER {
            let random = Random::new(i as u64);
            let draw = |k: usize| random.entry::<W>(k, !W::IS_COMPLEX).times(0.1);
            entries.push((i, i, W::from_real(if i % 50 == 0 { 0.0 } else { 1.0 })));
            for k in 0..6 {
                let j = (i + 1 + random.fork(0).bits(k) as usize % (ORDER - 1)) % ORDER;
                let back = if symmetry == Symmetry::General {
                    draw(6 + k)
                } else {
                    symmetry.mirror(draw(k))
                };
                entries.extend([(i, j, draw(k)), (j, i, back)]);
            }
        }
        let a = SparseMatrix::from_triplets(ORDER, ORDER, entries).unwrap();
        let factored =
            Factored::unchecked(&analysis(&a), a.clone(), symmetry, threads, &Watch::default());
        // Without the matrix, no refinement can mend a wrong solve.
        let factored = Factored { scaled: None, ..factored.unwrap().unwrap() };
        assert!(factored.factors.top.sides.iter().all(|side| side.stages.len() > 2));
        assert_inverts(&factored, &a);
    }
}

#[test]
fn threads_share_the_solves_of_large_fronts() {
    shared_solves_match::<f64>();
    shared_solves_match::<c64>();
}

#[test]
fn minimum_degree_foretells_the_fill() {
    for sides in [&[90, 91][..], &[15, 16, 17]] {
        let a = crate::gallery::Laplacian::new(sides).unwrap().to_sparse::<f64>();
        let (likely, found) = (minimum_degree(&graph(&a), 1).unwrap().1, analysis(&a).fill());
        assert!((likely.entries / found.entries - 1.0).abs() < 0.1);
        assert!((likely.work() / found.work() - 1.0).abs() < 0.1);
    }
}

#[test]
fn the_inertia_is_that_of_the_eigenvalues_at_any_scaling() {
    for diagonal in [0.0, 0.01, 3.0] {
        let mut a = lattice::<c64>(14, Symmetry::Hermitian, diagonal);
        let values = dense::eigh(a.to_dense().as_ref(), 1).unwrap().0;
        let scales: Vec<f64> = (0..196).map(|i| 10f64.powi(i % 7 * 2 - 6)).collect();
        for _ in 0..2 {
            let inertia =
                SignedFactors::new(&analysis(&a), a.clone(), Random::new(1), 1, &Watch::default())
                    .unwrap()
                    .unwrap();
            assert_eq!(inertia.positive, values.iter().filter(|&&value| value > 0.0).count());
            a.scale(&scales, &scales);
        }
    }
}

#[test]
fn a_cube_is_dissected_by_levels() {
    let a = crate::gallery::Laplacian::new(&[26, 27, 28]).unwrap().to_sparse::<f64>();
    let dissected = Orderings::new(graph(&a), 2.0).unwrap().best().unwrap().fill();
    assert!(dissected.operations < 0.5 * analysis(&a).fill().operations);
}

#[test]
fn a_dissection_by_levels_is_the_same_on_any_threads() {
    let graph = graph(&lattice::<f64>(110, Symmetry::Hermitian, 7.0));
    let [one, two, five] = [1, 2, 5].map(|threads| order_by_levels(&graph, f64::INFINITY, threads));
    assert!(
        one.as_ref().is_some_and(|order| order.len() == graph.order()) && one == two && one == five
    );
    assert_eq!(order_by_levels(&graph, 6e5, 2), None);
}

#[test]
fn a_singular_matrix_has_no_factors() {
    let a = SparseMatrix::from_operator(&Mat::<f64>::ones(5, 5)).unwrap();
    for symmetry in [Symmetry::Hermitian, Symmetry::General] {
        assert!(
            Factored::new(&analysis(&a), a.clone(), symmetry, 1, &Watch::default())
                .unwrap()
                .is_none()
        );
    }
}

#[test]
fn a_solid_is_dissected_on_the_graph_of_its_nodes() {
    // Three unknowns at each point of a cube, all coupled to those of the next points.
    const SIDE: usize = 16;
    let (points, mut entries) = (SIDE.pow(3), Vec::new());
    let place = |point: usize| [1, SIDE, SIDE * SIDE].map(|step| point / step % SIDE);
    for (p, q) in (0..points).flat_map(|p| (p..points).map(move |q| (p, q))) {
        if place(p).into_iter().zip(place(q)).all(|(x, y)| x.abs_diff(y) <= 1) {
            for (i, j) in (0..9).map(|k| (3 * p + k / 3, 3 * q + k % 3)) {
                entries.extend([(i, j, -1.0), (j, i, -1.0), (i, i, 1.5), (j, j, 1.5)]);
            }
        }
    }
    let a = SparseMatrix::<f64>::from_triplets(3 * points, 3 * points, entries).unwrap();
    assert_eq!(graph(&a).of_nodes().1, 3);
    let orderings = Orderings::new(graph(&a), 1.0).unwrap();
    assert!(orderings.best().unwrap().fill().operations < 0.8 * analysis(&a).fill().operations);

    let factored = Factored::new(
        orderings.best().unwrap(),
        a.clone(),
        Symmetry::Hermitian,
        2,
        &Watch::default(),
    );
    let mut x = a.times(Mat::ones(3 * points, 1).as_ref(), 1);
    factored.unwrap().unwrap().solve(x.as_mut(), false);
    assert!((x - Mat::<f64>::ones(3 * points, 1)).norm_max() < 1e-10);
}

#[test]
fn tiles_make_the_whole_update() {
    use super::update::{Tile, subtract};
    let block = |rows, columns| {
        crate::dense::tabulate(rows, columns, &|i, j| ((3 * i + 7 * j) % 11) as f64 - 5.0)
    };
    for (rows, columns, is_lower) in [(701, 701, true), (1500, 130, false), (130, 1500, false)] {
        let (left, right, mut out) = (block(rows, 90), block(90, columns), block(rows, columns));
        let (before, product) = (out.clone(), &left * &right);
        subtract(
            [Tile { out: out.as_mut(), left: left.as_ref(), right: right.as_ref(), is_lower }],
            3,
        );
        let change = |i, j| if is_lower && i < j { 0.0 } else { product[(i, j)] };
        assert!(out == before - crate::dense::tabulate(rows, columns, &change));
    }
}
