//! Our own threads for work that should leave the event loop.
//!
//! libuv's pool would wake a thread and then the loop for every token, and would make file and DNS work queue behind
//! signatures. Here a busy thread takes jobs in batches and delivers each batch at once; a lone job starts at once.

use std::collections::VecDeque;
use std::num::NonZero;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Condvar, LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread;

use ferrojwt_core::{Error, Result};
use napi::bindgen_prelude::ToNapiValue;
use napi_derive::napi;

use crate::mailbox::{Convert, Mailbox, MailboxHandle, Outcome};

/// Each kind of work has its own threads, so that a flood of one cannot hold up the other.
#[derive(Clone, Copy)]
pub enum Cost {
    /// Microseconds: a signature.
    Quick,
    /// Milliseconds: a password hash.
    Slow,
    /// Up to many seconds: the search for an RSA key's primes.
    Unbounded,
}

static QUICK: LazyLock<Pool> = LazyLock::new(|| Pool::new(cores(), 16));
static SLOW: LazyLock<Pool> = LazyLock::new(|| Pool::new((cores() / 2).clamp(1, 4), 1));
static UNBOUNDED: LazyLock<Pool> = LazyLock::new(|| Pool::new((cores() / 2).clamp(1, 4), 1));

/// Where this is false, a job is done, and is in its mailbox, by the time that `submit` returns.
#[napi]
pub const THREADS: bool = !cfg!(target_family = "wasm");

fn cores() -> usize {
    thread::available_parallelism().map_or(1, NonZero::get)
}

/// Runs `work` on another thread, and leaves its result in `mailbox` under `ticket`.
pub fn submit<T: ToNapiValue + Send + 'static>(
    mailbox: &MailboxHandle,
    ticket: u32,
    cost: Cost,
    work: impl FnOnce() -> Result<T> + Send + 'static,
) {
    let work = Box::new(|| work().map(|value| -> Convert { Box::new(|env| value.into_unknown(env)) }));
    let job = Job { mailbox: Arc::clone(&mailbox.0), ticket, work };
    match cost {
        _ if !THREADS => run(vec![job]),
        Cost::Quick => QUICK.push(job),
        Cost::Slow => SLOW.push(job),
        Cost::Unbounded => UNBOUNDED.push(job),
    }
}

/// Answers `ticket` with `undefined`, on the event loop's next look at its mailbox. No thread takes part.
#[napi]
pub fn nothing_later(mailbox: MailboxHandle, ticket: u32) {
    mailbox.0.deliver(vec![(ticket, Ok(Box::new(|env| ().into_unknown(env))))]);
}

struct Job {
    mailbox: Arc<Mailbox>,
    ticket: u32,
    work: Box<dyn FnOnce() -> Outcome + Send>,
}

#[derive(Default)]
struct Queue {
    jobs: VecDeque<Job>,
    threads: usize,
    /// Threads that sleep and have not been told to wake.
    idle: usize,
    /// Calls to wake that no thread has answered yet.
    wakes: usize,
}

struct Pool {
    queue: Mutex<Queue>,
    wake: Condvar,
    max_threads: usize,
    max_batch: usize,
}

impl Pool {
    fn new(max_threads: usize, max_batch: usize) -> Self {
        Self { queue: Mutex::default(), wake: Condvar::new(), max_threads, max_batch }
    }

    fn queue(&self) -> MutexGuard<'_, Queue> {
        self.queue.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Threads start only as the load asks for them.
    fn push(&'static self, job: Job) {
        let mut queue = self.queue();
        queue.jobs.push_back(job);
        if queue.idle > 0 {
            queue.idle -= 1;
            queue.wakes += 1;
            drop(queue);
            self.wake.notify_one();
        } else if queue.threads < self.max_threads {
            if thread::Builder::new().name("ferrojwt".into()).spawn(|| self.serve()).is_ok() {
                queue.threads += 1;
            } else if queue.threads == 0 {
                // The system gives us no thread. Blocking the caller is better than never answering.
                let jobs = queue.jobs.drain(..).collect();
                drop(queue);
                run(jobs);
            }
        }
    }

    fn serve(&self) {
        loop {
            run(self.next_batch());
        }
    }

    /// Waits for work, and takes a share of it that all goes to one mailbox.
    fn next_batch(&self) -> Vec<Job> {
        let mut queue = self.queue();
        loop {
            if let Some(first) = queue.jobs.front() {
                let share = (queue.jobs.len() / self.max_threads).clamp(1, self.max_batch);
                let same = |job: &&Job| Arc::ptr_eq(&job.mailbox, &first.mailbox);
                let count = queue.jobs.iter().take(share).take_while(same).count();
                return queue.jobs.drain(..count).collect();
            }
            queue.idle += 1;
            queue = self.wake.wait_while(queue, |queue| queue.wakes == 0).unwrap_or_else(PoisonError::into_inner);
            queue.wakes -= 1;
        }
    }
}

/// Runs jobs that share a mailbox. Those of a worker that has exited are dropped.
fn run(jobs: Vec<Job>) {
    let Some(mailbox) = jobs.first().map(|job| Arc::clone(&job.mailbox)).filter(|it| it.is_open()) else { return };
    let finish = |job: Job| {
        let panicked = |_| Err(Error::option("the operation failed inside ferrojwt; please report this"));
        (job.ticket, catch_unwind(AssertUnwindSafe(job.work)).unwrap_or_else(panicked))
    };
    mailbox.deliver(jobs.into_iter().map(finish).collect());
}
