//! A job's share of the threads, and the checkpoints at which it can be stopped.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::Sender;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::{Progress, shortage, watch};
use crate::error::Error;

/// Multiply-adds that repay handing a task to another thread.
const GRAIN: usize = 16_384;

/// A job's share of the threads.
#[derive(Clone)]
pub struct Team {
    pub(super) threads: usize,
    pub(super) interrupted: Arc<AtomicBool>,
    pub(super) progress: Option<Sender<Option<Progress>>>,
}

impl Team {
    /// The current thread alone, with no one watching.
    pub fn solo() -> Self {
        Self { threads: 1, interrupted: Arc::default(), progress: None }
    }

    /// The same number of threads, for later jobs.
    pub fn lasting(&self) -> Self {
        Self { threads: self.threads, ..Self::solo() }
    }

    pub fn threads(&self) -> usize {
        self.threads
    }

    /// The share of each of `jobs` jobs that run side by side.
    pub fn share(&self, jobs: usize) -> Self {
        Self { threads: (self.threads / jobs.max(1)).max(1), ..self.clone() }
    }

    /// How many tasks `work` multiply-adds should be cut into.
    pub fn parts(&self, work: usize) -> usize {
        (work / GRAIN).clamp(1, self.threads)
    }

    /// Runs one task for each item. Results keep the items' order, so sums over them are repeatable.
    pub fn map<I: Send, R: Send>(
        &self,
        items: impl IntoIterator<Item = I>,
        task: impl Fn(I) -> R + Sync,
    ) -> Vec<R> {
        self.checkpoint();
        let mut slots = Vec::new();
        for item in items {
            slots.push(Mutex::new((Some(item), None)));
        }
        self.each(slots.len(), &|at| {
            let (item, result) = &mut *slots[at].lock().expect("only one task takes a slot");
            *result = item.take().map(&task);
        });
        let mut results = Vec::with_capacity(slots.len());
        for slot in slots {
            results.push(slot.into_inner().ok().and_then(|slot| slot.1).expect("every task ran"));
        }
        results
    }

    /// The task's type is erased, so that Rayon is compiled once and not for every caller.
    fn each(&self, count: usize, task: &(dyn Fn(usize) + Sync)) {
        if self.threads == 1 || count == 1 {
            (0..count).for_each(task);
        } else {
            (0..count).into_par_iter().with_max_len(1).for_each(task);
        }
    }

    /// Abandons the job if the monitor has asked for that, or memory has run out.
    pub fn checkpoint(&self) {
        if self.interrupted.load(Ordering::Relaxed) || !watch::may_proceed() {
            Error::Interrupted.throw();
        }
        if shortage::has_struck() {
            Error::OutOfMemory(0).throw();
        }
    }

    pub fn is_watched(&self) -> bool {
        self.progress.is_some()
    }

    pub fn report(&self, progress: Progress) {
        if let Some(sender) = &self.progress {
            // The receiver outlives the job, so this cannot fail.
            let _ = sender.send(Some(progress));
        }
    }
}
