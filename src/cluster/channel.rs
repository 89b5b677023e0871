//! The client's line to the shards.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::Receiver;

use super::protocol::Question;
use crate::error::Error;
use crate::runtime::Progress;

/// Carries questions to the shards, and their answers back.
pub trait Cluster: Sync {
    /// The sum of every shard's answer, in which shorter ones end in zeros. `None` stops the fit.
    fn ask(&self, question: &[u8]) -> Option<Vec<f64>>;

    /// Gets each step's record. `false` stops the fit.
    fn report(&self, progress: Progress) -> bool;
}

pub(super) struct Channel<'a> {
    /// What one unit of the solver's weights is worth.
    pub weight_scale: f64,
    cluster: &'a dyn Cluster,
    reports: Mutex<Receiver<Option<Progress>>>,
    numbers: AtomicU64,
}

impl<'a> Channel<'a> {
    pub fn new(
        cluster: &'a dyn Cluster,
        reports: Receiver<Option<Progress>>,
        weight_scale: f64,
    ) -> Self {
        Self { weight_scale, cluster, reports: Mutex::new(reports), numbers: AtomicU64::new(0) }
    }

    pub fn report_progress(&self) {
        let reports = self.reports.lock().expect("one round at a time");
        if !reports.try_iter().flatten().all(|progress| self.cluster.report(progress)) {
            Error::Interrupted.throw();
        }
    }

    /// The answer, in the solver's units.
    pub fn ask(&self, question: &Question) -> Vec<f64> {
        let question = postcard::to_stdvec(question).expect("plain values");
        self.report_progress();
        let mut answer = self.cluster.ask(&question).unwrap_or_else(|| Error::Interrupted.throw());
        answer.iter_mut().for_each(|sum| *sum /= self.weight_scale);
        answer
    }

    pub fn next_number(&self) -> u64 {
        self.numbers.fetch_add(1, Ordering::Relaxed)
    }
}
