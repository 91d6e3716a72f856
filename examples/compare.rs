//! A study of all combinations of some parts, as a table.

use eigensieve::extract::{HarmonicRitz, RefinedRitz, Ritz};
use eigensieve::gallery::Laplacian;
use eigensieve::spurious::{RefinedRemoval, ResidualThreshold, Tsvd};
use eigensieve::study::{Correctness, Study};
use eigensieve::subspace::{ChebyshevMoments, ChebyshevSampling, ContourMoments, Feast};
use eigensieve::{Extractor, Solver, SpuriousFilter, SubspaceBuilder};

fn main() -> eigensieve::Result<()> {
    let a = Laplacian::new(&[40, 40])?.to_sparse::<f64>();
    let builders: [&dyn SubspaceBuilder<f64>; 4] = [
        &ChebyshevMoments::jackson(),
        &ChebyshevSampling::new(),
        &ContourMoments::new(),
        &Feast::new(),
    ];
    let extractors: [&dyn Extractor<f64>; 3] =
        [&Ritz::new(), &HarmonicRitz::new(), &RefinedRitz::new()];
    let filters: [&dyn SpuriousFilter<f64>; 3] =
        [&Tsvd::default(), &ResidualThreshold::default(), &RefinedRemoval::new()];

    let mut study = Study::new().problem("plate", || Solver::hermitian(&a, 3.0..=3.2));
    for builder in builders {
        for extractor in extractors {
            for filter in filters {
                let name = [builder.name(), extractor.name(), filter.name()].join(", ");
                study = study.variant(name, move |solver| {
                    solver.subspace(builder).extractor(extractor).filter(filter)
                });
            }
        }
    }
    let table = study.run();
    print!("{table}");
    assert!(table.rows().iter().all(|row| row.correctness == Correctness::Right));
    Ok(())
}
