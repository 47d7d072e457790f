//! Certificate chains.

use ferrojwt_core::x509::{self, Certificate, Roots};
use napi::bindgen_prelude::Uint8Array;
use napi_derive::napi;

use crate::error::{Result, to_js};
use crate::text::{Bytes, Text};

#[napi]
pub const MAX_CERTIFICATES: u32 = x509::MAX_CERTIFICATES as u32;

/// Parsed roots, which stay in native memory.
#[napi]
pub struct TrustedRoots(Roots);

/// A certificate of a path that is valid. Times are Unix seconds, both included.
#[napi(object, object_from_js = false)]
pub struct PathEntry {
    pub der: Bytes,
    pub extensions: Vec<String>,
    pub not_before: f64,
    pub not_after: f64,
}

#[napi(catch_unwind)]
pub fn trusted_roots(files: Vec<Uint8Array>) -> Result<TrustedRoots> {
    Roots::new(&files.iter().map(|file| &file[..]).collect::<Vec<_>>()).map(TrustedRoots).map_err(to_js)
}

#[napi]
impl TrustedRoots {
    /// The path from the leaf to a root.
    #[napi(catch_unwind)]
    pub fn validate(&self, x5c: Vec<Text>, now: f64) -> Result<Vec<PathEntry>> {
        let path = self.0.validate(&x5c.iter().map(|text| &text[..]).collect::<Vec<_>>(), now as u64).map_err(to_js)?;
        let entry = |it: Certificate| PathEntry {
            extensions: it.extensions(),
            not_before: it.not_before() as f64,
            not_after: it.not_after() as f64,
            der: Bytes(it.der),
        };
        Ok(path.into_iter().map(entry).collect())
    }
}
