//! Wakes a JavaScript thread from any other.

use napi::bindgen_prelude::Function;
use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi::{Env, Result, Status, check_status, sys};

/// It is weak: only [`Bells::hold`] makes it keep the process alive.
type Bell = ThreadsafeFunction<(), (), (), Status, false, true>;

/// Two, rung in turns. Node answers a bell that rings during its own callback at once, up to 1,000 times over, so with
/// one bell callers that keep the pool busy would shut out timers and I/O.
pub struct Bells {
    pair: [Bell; 2],
    turn: bool,
}

impl Bells {
    pub fn new(answer: &Function<(), ()>) -> Result<Self> {
        let bell = || answer.build_threadsafe_function().weak::<true>().build();
        Ok(Self { pair: [bell()?, bell()?], turn: false })
    }

    /// Call it after [`Bells::new`]. Hooks run last to first, so `hook` comes before those by which Node frees them.
    pub fn before_shutdown<T: 'static>(env: Env, data: T, hook: fn(T)) -> Result<()> {
        env.add_env_cleanup_hook(data, hook).map(drop)
    }

    pub fn ring(&mut self) {
        self.turn = !self.turn;
        self.pair[usize::from(self.turn)].call((), ThreadsafeFunctionCallMode::NonBlocking);
    }

    /// Whether the process must stay alive for them. While one bell keeps the loop running, both are heard.
    pub fn hold(&self, env: Env, hold: bool) -> Result<()> {
        let change = if hold { sys::napi_ref_threadsafe_function } else { sys::napi_unref_threadsafe_function };
        // SAFETY: the bell is alive, and was made on this thread, since a mailbox is found in its own thread's list.
        check_status!(unsafe { change(env.raw(), self.pair[0].raw()) })
    }
}
