//! The account of one solve: what it holds to the end, and what it borrows for a while.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use crate::error::{Error, Result};

/// The bytes that work may take. Copies share their leases.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    /// That of the whole solve, which is the one that the user knows.
    total: usize,
    /// What is left beside all that is held to the end.
    left: usize,
    leased: Arc<AtomicUsize>,
}

/// Bytes of a budget that are in use until this is dropped.
#[derive(Debug)]
pub(crate) struct Lease {
    leased: Arc<AtomicUsize>,
    bytes: usize,
}

/// The error for work that `needs` more than is `left` of the `total`.
pub(super) fn refusal(needs: f64, left: usize, total: usize) -> Error {
    let needed = (needs as usize).saturating_add(total.saturating_sub(left));
    Error::MemoryBudget { needed, budget: total }
}

impl Budget {
    pub(crate) fn new(bytes: usize) -> Self {
        Self { total: bytes, left: bytes, leased: Arc::default() }
    }

    pub(crate) fn total(&self) -> usize {
        self.total
    }

    pub(crate) fn left(&self) -> usize {
        self.left
    }

    /// What is left beside the leases too.
    pub(crate) fn free(&self) -> usize {
        self.left.saturating_sub(self.leased.load(Ordering::Relaxed))
    }

    /// A part of so many `bytes`, with leases of its own.
    pub(crate) fn part(&self, bytes: usize) -> Self {
        Self { total: self.total, ..Self::new(bytes) }
    }

    /// What is left once `bytes` are held to the end.
    pub(crate) fn beside(&self, bytes: f64) -> Self {
        Self { left: self.left.saturating_sub(bytes as usize), ..self.clone() }
    }

    pub(crate) fn fits(&self, bytes: f64) -> bool {
        bytes <= self.free() as f64
    }

    /// Fails with [`Error::MemoryBudget`] unless `bytes` are free.
    pub(crate) fn require(&self, bytes: f64) -> Result<()> {
        self.lease(bytes).map(drop)
    }

    /// Fails unless `bytes` can be mapped now. Only a `ulimit` counts pages that are not yet written,
    /// such as those of a copy that is about to replace its original piece by piece.
    pub(crate) fn require_mapping(&self, bytes: f64) -> Result<()> {
        let mut probe = Vec::<u8>::new();
        let reserved = probe.try_reserve_exact(bytes as usize);
        std::hint::black_box(probe);
        reserved
            .map_err(|_| refusal((2.0 * bytes).max(self.left as f64 + 1.0), self.left, self.total))
    }

    /// The error for work that was let in, but for which the system then had no memory.
    pub(crate) fn exhausted(&self) -> Error {
        refusal(self.left as f64 + 1.0, self.left, self.total)
    }

    /// Sets `bytes` aside, or fails with [`Error::MemoryBudget`].
    pub(crate) fn lease(&self, bytes: f64) -> Result<Lease> {
        let add =
            |leased: usize| leased.checked_add(bytes as usize).filter(|&sum| sum <= self.left);
        match self.leased.fetch_update(Ordering::Relaxed, Ordering::Relaxed, add) {
            Ok(_) => Ok(Lease { leased: Arc::clone(&self.leased), bytes: bytes as usize }),
            Err(leased) => Err(refusal(leased as f64 + bytes, self.left, self.total)),
        }
    }
}

impl Lease {
    /// Replaces the forecast by the `bytes` that were really kept.
    pub(crate) fn settled_at(mut self, bytes: usize) -> Self {
        self.leased.fetch_add(bytes, Ordering::Relaxed);
        self.leased.fetch_sub(std::mem::replace(&mut self.bytes, bytes), Ordering::Relaxed);
        self
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.leased.fetch_sub(self.bytes, Ordering::Relaxed);
    }
}
