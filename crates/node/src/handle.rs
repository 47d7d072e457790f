//! A key as JavaScript holds it: an external whose data is a place in this thread's table of keys.
//!
//! The data is never followed as a pointer, so an external from elsewhere cannot cause a bad read, and telling ours
//! apart costs an index rather than a type tag lookup on each token.

use std::cell::RefCell;
use std::ffi::c_void;
use std::ptr;
use std::sync::Arc;

use ferrojwt_core::key::{Key, Material};
use napi::bindgen_prelude::{FromNapiValue, ToNapiValue, TypeName, ValidateNapiValue};
use napi::{Error, Status, ValueType, check_status, sys};

pub struct KeyHandle(pub Arc<Key>);

struct Table {
    keys: Vec<Option<Arc<Key>>>,
    free: Vec<usize>,
}

thread_local! {
    // An external never leaves its thread, and is finalized there.
    static TABLE: RefCell<Table> = const { RefCell::new(Table { keys: Vec::new(), free: Vec::new() }) };
}

/// The low bits of our data. No allocation has such an address.
const MARK: usize = 0b101;

fn to_data(place: usize) -> *mut c_void {
    ptr::without_provenance_mut(place << 3 | MARK)
}

fn to_place(data: *mut c_void) -> Option<usize> {
    (data.addr() & 0b111 == MARK).then_some(data.addr() >> 3)
}

/// Roughly the native memory behind a key, which V8 cannot see and would otherwise be in no hurry to collect.
fn weight(key: &Key) -> i64 {
    match key.material() {
        Material::Secret(secret) => 768 + secret.bytes().len() as i64,
        Material::Rsa(rsa) => 2048 + 32 * rsa.modulus().len() as i64,
        Material::Curve(_) => 3072,
        Material::MlDsa(key) => 1024 + 6 * key.public_bytes().len() as i64,
    }
}

fn hold(key: Arc<Key>) -> usize {
    TABLE.with_borrow_mut(|table| {
        let place = table.free.pop().unwrap_or(table.keys.len());
        match table.keys.get_mut(place) {
            Some(slot) => *slot = Some(key),
            None => table.keys.push(Some(key)),
        }
        place
    })
}

fn release(place: usize) -> Option<Arc<Key>> {
    let take = |table: &RefCell<Table>| {
        let mut table = table.borrow_mut();
        let key = table.keys.get_mut(place)?.take()?;
        table.free.push(place);
        Some(key)
    };
    // The table may be gone already when the thread is ending.
    TABLE.try_with(take).ok()?
}

unsafe extern "C" fn finalize(env: sys::napi_env, data: *mut c_void, _hint: *mut c_void) {
    if let Some(key) = to_place(data).and_then(release) {
        // SAFETY: Node-API passes a finalizer its live environment.
        unsafe { sys::napi_adjust_external_memory(env, -weight(&key), &mut 0) };
    }
}

impl ToNapiValue for KeyHandle {
    unsafe fn to_napi_value(env: sys::napi_env, Self(key): Self) -> napi::Result<sys::napi_value> {
        let weight = weight(&key);
        let place = hold(key);
        let mut value = ptr::null_mut();
        // SAFETY: the caller vouches for `env`, and the results go to locals.
        unsafe {
            let status = sys::napi_create_external(env, to_data(place), Some(finalize), ptr::null_mut(), &mut value);
            check_status!(status).inspect_err(|_| drop(release(place)))?;
            sys::napi_adjust_external_memory(env, weight, &mut 0);
        }
        Ok(value)
    }
}

impl FromNapiValue for KeyHandle {
    #[inline]
    unsafe fn from_napi_value(env: sys::napi_env, value: sys::napi_value) -> napi::Result<Self> {
        let mut data = ptr::null_mut();
        // SAFETY: the caller vouches for `env` and `value`. Anything but an external leaves `data` null.
        unsafe { sys::napi_get_value_external(env, value, &mut data) };
        let key = to_place(data).and_then(|place| TABLE.with_borrow(|table| table.keys.get(place)?.clone()));
        key.map(Self).ok_or_else(|| Error::new(Status::InvalidArg, "expected a key handle"))
    }
}

impl TypeName for KeyHandle {
    fn type_name() -> &'static str {
        "KeyHandle"
    }

    fn value_type() -> ValueType {
        ValueType::External
    }
}

impl ValidateNapiValue for KeyHandle {}
