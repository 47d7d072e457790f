//! Takes the place of `bells.rs` in WebAssembly. With no other thread, JavaScript collects each result as it is made.

use napi::bindgen_prelude::Function;
use napi::{Env, Result};

pub struct Bells;

impl Bells {
    pub fn new(_answer: &Function<(), ()>) -> Result<Self> {
        Ok(Self)
    }

    pub fn before_shutdown<T: 'static>(_env: Env, _data: T, _hook: fn(T)) -> Result<()> {
        Ok(())
    }

    pub fn ring(&mut self) {}

    pub fn hold(&self, _env: Env, _hold: bool) -> Result<()> {
        Ok(())
    }
}
