//! The one way in which work is spread over threads.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use crate::error::{Error, Result};

/// `work` of each item, in their order; in parallel unless `threads` is 1.
pub(crate) fn map<I: Send, R: Send>(
    threads: usize,
    items: Vec<I>,
    work: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    map_shared(threads, items, &work)
}

#[inline(never)]
fn map_shared<I: Send, R: Send>(
    threads: usize,
    items: Vec<I>,
    work: &(dyn Fn(I) -> R + Sync),
) -> Vec<R> {
    // Plain loops compile to a fraction of what iterator chains do, and this is compiled often.
    let mut slots = Vec::with_capacity(items.len());
    for item in items {
        slots.push(Mutex::new((Some(item), None)));
    }
    for_each_index(threads, slots.len(), &|k| {
        let mut slot = slots[k].lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(work);
    });
    let mut results = Vec::with_capacity(slots.len());
    for slot in slots {
        if let Ok((_, Some(result))) = slot.into_inner() {
            results.push(result);
        }
    }
    results
}

/// As [`map`], up to the first error in the order of the items. On one thread it stops there.
pub(crate) fn try_map<I: Send, R: Send>(
    threads: usize,
    items: Vec<I>,
    work: impl Fn(I) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let mut results = Vec::with_capacity(items.len());
    if threads > 1 {
        for result in map_shared(threads, items, &work) {
            results.push(result?);
        }
    } else {
        for item in items {
            results.push(work(item)?);
        }
    }
    Ok(results)
}

/// The result of `main`, with `aside` run beside it if there is a second thread.
pub(crate) fn beside<R: Send>(
    threads: usize,
    aside: &(dyn Fn() + Sync),
    main: &(dyn Fn() -> R + Sync),
) -> R {
    let mut results = map(threads, vec![true, false], |is_main| {
        if !is_main {
            aside();
        }
        is_main.then(main)
    });
    results.swap_remove(0).unwrap_or_else(main)
}

/// Both results of `work`, of which the second is made on a new thread if one can be had.
///
/// This is for work under a lock. A thread of the pool takes on other tasks while it waits, and one of those
/// might ask for the same lock.
pub(crate) fn outside_the_pool<R: Send>(work: &(dyn Fn(usize) -> R + Sync)) -> [R; 2] {
    std::thread::scope(|scope| {
        let second = std::thread::Builder::new().spawn_scoped(scope, || work(1));
        let first = work(0);
        match second.map(|thread| thread.join()) {
            Ok(joined) => [first, joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))],
            Err(_) => [first, work(1)],
        }
    })
}

// Not generic: a copy of rayon's machinery per call site would double the build time.
fn for_each_index(threads: usize, count: usize, work: &(dyn Fn(usize) + Sync)) {
    if threads > 1 && count > 1 {
        (0..count).into_par_iter().with_max_len(1).for_each(work);
    } else {
        (0..count).for_each(work);
    }
}

/// Runs `work` on a pool of `threads` threads, or else on the current pool. Starting on a worker
/// makes the many short parallel steps cheap.
pub(crate) fn in_pool<R: Send>(
    threads: Option<usize>,
    work: impl FnOnce() -> Result<R> + Send,
) -> Result<R> {
    let Some(threads) = threads else { return rayon::scope(|_| work()) };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    pool.map_err(|error| Error::InvalidOption {
        name: "number of threads",
        reason: error.to_string(),
    })?
    .install(work)
}
