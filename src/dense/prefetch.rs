//! A hint to fetch memory early. The processor's own prefetcher stops at every page, which halves the
//! speed of a loop that streams a factor or a basis.

/// Gives the hints, where the processor has an instruction for them.
#[derive(Clone, Copy)]
pub(crate) struct Prefetcher {
    #[cfg(target_arch = "x86_64")]
    sse: Option<pulp::core_arch::x86::Sse>,
}

impl Prefetcher {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            sse: pulp::core_arch::x86::Sse::try_new(),
        }
    }

    /// Asks for the cache line `bytes` from `near`. That may be any address, since nothing is read.
    #[inline(always)]
    pub(crate) fn fetch<T>(self, near: *const T, bytes: isize) {
        let address = near.cast::<i8>().wrapping_offset(bytes);
        #[cfg(target_arch = "x86_64")]
        if let Some(sse) = self.sse {
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address);
        }
        let _ = address;
    }
}
