//! The extractors, all on the projection of one first pass of CJ moments.

use std::sync::Mutex;

use criterion::Criterion;
use eigensieve::extract::{Candidates, HarmonicRitz, Projection, RefinedRitz, Ritz, WindowRitz};
use eigensieve::{Extractor, Preset, Result, Solver};

use crate::Model;

/// A projection exists only inside a solve, so the benchmarks run from inside an extractor.
struct Inside<F>(Mutex<F>);

impl<F: FnMut(&Projection<f64>) + Send> Extractor<f64> for Inside<F> {
    fn extract(&self, projection: &Projection<f64>) -> Result<Candidates<f64>> {
        self.0.lock().expect("no panic")(projection);
        Ritz::new().extract(projection)
    }
}

pub(crate) fn bench(criterion: &mut Criterion, model: &Model) {
    let extractors: [&dyn Extractor<f64>; 3] =
        [&RefinedRitz::new(), &WindowRitz::new(), &HarmonicRitz::new()];
    for extractor in extractors {
        criterion.bench_function(
            &format!("extraction/{}/{}", model.name, extractor.name()),
            |bencher| {
                bencher.iter_custom(|repeats| {
                    let mut elapsed = std::time::Duration::ZERO;
                    let inside = Inside(Mutex::new(|projection: &Projection<f64>| {
                        let started = std::time::Instant::now();
                        (0..repeats).for_each(|_| {
                            drop(std::hint::black_box(extractor.extract(projection)))
                        });
                        elapsed = started.elapsed();
                    }));
                    let solver = Solver::hermitian(&model.matrix, model.interval.clone())
                        .preset(Preset::CjSsRrr);
                    drop(solver.extractor(inside).max_passes(1).solve());
                    elapsed
                });
            },
        );
    }
}
