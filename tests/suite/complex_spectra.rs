//! Polynomial builders on general problems whose spectrum is not real, and matrices that balancing cannot repair.

use std::sync::atomic::{AtomicUsize, Ordering};

use eigensieve::extract::{HarmonicRitz, Oblique, RefinedRitz, Ritz};
use eigensieve::gallery::Synthetic;
use eigensieve::gallery::testing::{Tally, check_parts, nonnormal_cases, real_spectrum_cases};
use eigensieve::operator::from_block_fn;
use eigensieve::spurious::{PrintedRemoval, RefinedRemoval, ResidualThreshold, Tsvd};
use eigensieve::subspace::{BuildContext, Subspace};
use eigensieve::{
    Completeness, Error, Extractor, General, LinearOperator, Preset, Region, Result, Scalar,
    Solution, SpuriousFilter, SubspaceBuilder, c32, c64,
};

use crate::common::{
    ITERATIVE, POLYNOMIAL, assert_residuals, assert_same_values, builder, spaced, sunflower,
};
use crate::seeded;

const PRESETS: [Preset; 3] = [Preset::CjSsRr, Preset::CjSsRrr, Preset::CjFeast];

/// The unit disc's points, stretched to an ellipse of this `height`.
fn ellipse(count: usize, height: f64) -> impl Iterator<Item = c64> {
    sunflower(count).map(move |z| c64::new(z.re, height * z.im))
}

/// Solves by products alone, and checks the answer.
fn solved<S: Scalar<Complex = T>, T: Scalar>(
    model: &Synthetic<S>,
    region: &Region,
    preset: Preset,
) -> Solution<T, General> {
    let label = format!("{preset:?} on {region:?} in {}", std::any::type_name::<S>());
    let solver = seeded::general(model, region.clone()).preset(preset);
    let found = solver.solve().unwrap_or_else(|failure| panic!("{label}: {failure}"));
    let (expected, report) = (model.eigenvalues_in(region), found.report());
    assert_same_values(found.complex_values(), &expected, 100.0 * S::DEFAULT_TOLERANCE, &label);
    assert_residuals(&model.to_sparse(), None, &found, &label);
    assert!(report.solves == 0 && report.completeness == Completeness::Probable, "{label}");
    let largest = report.history.iter().map(|pass| pass.dimension).max().unwrap();
    assert!(2 * largest < model.eigenvalues().len(), "{label}: {largest} columns");
    found
}

#[test]
fn a_flat_ellipse_gets_moments() {
    let model = Synthetic::<f64>::nonnormal(ellipse(500, 0.02), 3.0, 1).unwrap();
    for preset in PRESETS {
        let found = solved(&model, &Region::disc(0.3, 0.03), preset);
        assert!(found.len() > 10 && found.report().history[0].details.contains("moments"));
    }
    // One side of the axis will do as well.
    let model = Synthetic::<c64>::general(ellipse(900, 0.03), 3.0, 1).unwrap();
    solved(&model, &Region::rectangle(-0.5..=-0.4, 0.0..=1.0), Preset::CjSsRrr);
}

fn at_the_edge<S: Scalar<Complex = T>, T: Scalar>() {
    let count = if S::IS_COMPLEX { 1200 } else { 600 };
    let model = Synthetic::<S>::nonnormal(ellipse(count, 0.7), 2.0, 2).unwrap();
    for region in [Region::disc(1.0, 0.13), Region::disc(c64::new(-0.6, 0.55), 0.1)] {
        let found = solved(&model, &region, Preset::CjSsRrr);
        assert!(!found.is_empty() && found.report().history[0].details.contains("Faber"));
    }
    assert!(solved(&model, &Region::disc(c64::new(0.0, 1.2), 0.2), Preset::CjFeast).is_empty());
}

#[test]
fn a_region_at_the_edge_gets_a_faber_polynomial() {
    at_the_edge::<f64, c64>();
    at_the_edge::<c64, c64>();
    at_the_edge::<f32, c32>();
}

#[test]
fn outliers_and_the_side_of_a_tall_spectrum_are_at_the_edge() {
    let outliers = [c64::new(1.3, 0.1), c64::new(1.3, 0.1), c64::new(1.4, 0.0)];
    let model = Synthetic::<f64>::general(ellipse(400, 1.0).chain(outliers), 10.0, 3).unwrap();
    for preset in PRESETS {
        assert_eq!(solved(&model, &Region::disc(1.35, 0.2), preset).len(), 5);
        // The formula would give so small a region a degree of millions, if the spectrum were real.
        assert_eq!(solved(&model, &Region::disc(1.4, 1e-6), preset).len(), 1);
    }
    let model = Synthetic::<c64>::nonnormal(ellipse(1500, 4.0), 2.0, 3).unwrap();
    assert!(solved(&model, &Region::disc(c64::new(1.0, 0.5), 0.25), Preset::CjSsRr).len() > 5);
}

#[test]
fn both_filters_combine_with_every_extractor_and_policy() {
    let extractors: [&dyn Extractor<c64>; 5] = [
        &Ritz::new(),
        &RefinedRitz::new(),
        &RefinedRitz::one_by_one(),
        &HarmonicRitz::new(),
        &Oblique::new(),
    ];
    let policies: [&dyn SpuriousFilter<c64>; 4] = [
        &RefinedRemoval::new(),
        &PrintedRemoval::new(),
        &ResidualThreshold::default(),
        &Tsvd::default(),
    ];
    for (height, region) in [(0.01, Region::disc(0.2, 0.03)), (0.7, Region::disc(1.0, 0.2))] {
        let model = Synthetic::<f64>::nonnormal(ellipse(150, height), 3.0, 8).unwrap();
        let (a, expected) = (model.to_sparse(), model.eigenvalues_in(&region));
        for (extractor, policy) in
            extractors.into_iter().flat_map(|one| policies.map(|other| (one, other)))
        {
            let label =
                format!("{} and {} at the height {height}", extractor.name(), policy.name());
            let solver = seeded::general(&a, region.clone()).subspace(builder("cj")).threads(1);
            let found = solver.extractor(extractor).filter(policy).solve().expect(&label);
            assert_same_values(found.values(), &expected, 1e-10, &label);
        }
    }
}

#[test]
fn a_region_that_the_spectrum_surrounds_is_refused() {
    let ring = spaced(0.01, 3.13, 150).map(c64::cis).chain([c64::ZERO]);
    for values in [Vec::from_iter(ring), sunflower(300).collect()] {
        let model = Synthetic::<f64>::general(values, 2.0, 4).unwrap();
        let solver = seeded::general(&model, Region::disc(0.05, 0.1)).preset(Preset::CjSsRrr);
        let failure = solver.solve().unwrap_err();
        assert!(matches!(failure.error(), Error::SpectrumNotReal), "{failure}");
        assert!(failure.to_string().contains("all around it"));
        assert!(failure.partial().report().products < 2000);
    }
}

#[test]
fn an_enclosure_can_be_given_and_grows_if_it_is_too_small() {
    let model =
        Synthetic::<f64>::general(spaced(0.002, 1.0, 250).map(|y| c64::I * y), 2.0, 5).unwrap();
    let region = Region::disc(c64::new(0.0, 0.4), 0.03);
    for height in [1.0, 0.97] {
        let solver = seeded::general(&model, region.clone()).preset(Preset::CjSsRrr);
        let found = solver.enclosure(Region::ellipse(0.0, 1e-3, height)).solve().unwrap();
        assert_same_values(found.values(), &model.eigenvalues_in(&region), 1e-10, "");
    }
    let unbounded = seeded::general(&model, region).enclosure(Region::right_of(0.0)).solve();
    assert!(matches!(unbounded.unwrap_err().error(), Error::InvalidOption { .. }));
}

#[test]
fn the_estimated_enclosure_is_tight_however_far_from_normal() {
    struct Measures<'v>(&'v [c64]);
    impl SubspaceBuilder<c64> for Measures<'_> {
        fn build(&self, context: &mut BuildContext<'_, c64>) -> Result<Subspace<c64>> {
            let enclosure = context.enclosure()?;
            assert!(self.0.iter().all(|&value| enclosure.contains(value)), "{enclosure:?}");
            let clearance = self.0.iter().map(|&value| enclosure.boundary_distance(value));
            assert!(
                clearance.fold(1.0, f64::min) < 0.04 && enclosure.radius() < 1.2,
                "{enclosure:?}"
            );
            Err(Error::Stopped)
        }
    }
    for (height, kappa) in [(1.0, 1.0), (0.3, 1.0), (0.5, 30.0), (1.0, 1e3)] {
        let model =
            Synthetic::<c64>::nonnormal(ellipse(800, height).map(|z| z + 2.0 * c64::I), kappa, 6)
                .unwrap();
        let solver = seeded::general(&model, Region::disc(0.0, 1.0)).without_balancing();
        let failure = solver.subspace(Measures(model.eigenvalues())).solve().unwrap_err();
        assert!(matches!(failure.error(), Error::Stopped), "{failure}");
    }
}

#[test]
fn a_real_operator_is_counted_as_it_is_called_and_a_real_filter_keeps_its_vectors_real() {
    let (model, calls) =
        (Synthetic::<f64>::nonnormal(ellipse(600, 0.7), 2.0, 2).unwrap(), AtomicUsize::new(0));
    let counted = from_block_fn(model.nrows(), |x, y| {
        calls.fetch_add(x.ncols(), Ordering::Relaxed);
        model.apply(x, y)
    });
    // The calls of the first pass for each step of its polynomial on one column.
    let calls_per_step = |region: Region| {
        let found = seeded::general(&counted, region).preset(Preset::CjSsRrr).solve().unwrap();
        assert_eq!(found.report().products, calls.swap(0, Ordering::Relaxed));
        let [first, second, ..] = &found.report().history[..] else { panic!("one pass") };
        let degree: f64 = second.details.split([' ', ',']).nth(4).unwrap().parse().unwrap();
        (second.products - first.products) as f64 / degree / second.block as f64
    };
    assert!(calls_per_step(Region::disc(1.0, 0.13)) < 1.1);
    assert!(calls_per_step(Region::disc(c64::new(-0.6, 0.55), 0.1)) > 1.9);
}

#[test]
fn balancing_leaves_a_nonnormal_matrix_its_conditioning() {
    fn check<S: Scalar<Complex = c64>>(values: impl Iterator<Item = c64>) {
        let a = Synthetic::<S>::nonnormal(values, 1e3, 7).unwrap().to_sparse();
        let found = seeded::general(&a, Region::disc(0.3, 0.25)).left_vectors().solve().unwrap();
        let conditions = found.condition_numbers().unwrap();
        assert!(
            found.len() > 5 && conditions.iter().all(|kappa| (kappa / 500.0 - 1.0).abs() < 1e-3)
        );
        assert!(found.report().kappa > 100.0, "{}", found.report().kappa);
    }
    check::<f64>(spaced(-1.0, 1.0, 200).map(c64::from));
    // The first value is real, and would have no partner.
    check::<f64>(sunflower(100).skip(1));
    check::<c64>(sunflower(200));
}

/// The tally of a builder on random real spectra, with κ(X) up to 100.
fn on_real_spectra(name: &str, count: u32) -> Tally {
    let tally = check_parts(real_spectrum_cases::<f64>(100..200, 100.0), count, |case| {
        case.verify_gain::<c64>(&builder(name))?;
        // Krylov solves without a preconditioner would take most of the time.
        let stored = case.model().to_sparse();
        let a = if POLYNOMIAL.contains(&name) { case.operator() } else { &stored };
        case.verify(seeded::general(a, case.region()).subspace(builder(name)).threads(1).solve())
    });
    tally.unwrap_or_else(|wrong| panic!("{name}: {wrong}"))
}

/// The same on complex spectra, and how many of its failures are not the refusal of a surrounded region.
fn on_complex_spectra<S: Scalar<Complex = c64>>(name: &str, count: u32) -> (Tally, usize) {
    let tally = check_parts(nonnormal_cases::<S>(150..300, 30.0), count, |case| {
        case.verify_gain::<c64>(&builder(name))?;
        let solver = seeded::general(case.operator(), case.region()).threads(1);
        case.verify(solver.subspace(builder(name)).solve())
    });
    let tally = tally.unwrap_or_else(|wrong| panic!("{name}: {wrong}"));
    let others = tally.reasons().filter(|(reason, _)| !reason.starts_with("no polynomial"));
    (tally, others.map(|(_, count)| count).sum())
}

#[test]
fn every_builder_solves_random_real_spectra_that_are_far_from_normal() {
    for name in ITERATIVE {
        assert_eq!(on_real_spectra(name, 4).unconverged, 0, "{name}");
    }
}

#[test]
fn random_complex_spectra_are_solved_or_surround_their_region() {
    for name in ["cj", "cj-feast"] {
        let (tally, others) = on_complex_spectra::<c64>(name, 16);
        assert!(tally.solved >= 6 && others == 0, "{name}: {tally}");
    }
}

#[test]
#[ignore = "takes minutes"]
fn many_far_from_normal() {
    for name in ITERATIVE.into_iter().chain(["two-sided-feast"]) {
        let tally = on_real_spectra(name, 50);
        println!("{name} on real spectra: {tally}");
        assert!(20 * tally.unconverged <= tally.solved);
    }
    for (tally, others) in
        [on_complex_spectra::<f64>("cj", 100), on_complex_spectra::<c64>("cj", 100)]
    {
        println!("cj on complex spectra: {tally}");
        assert!(20 * others <= tally.solved);
    }
}
