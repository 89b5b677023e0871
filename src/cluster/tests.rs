//! The likelihood on a cluster keeps the contract of every other, even if its shard is lost.

use std::sync::{Mutex, mpsc};

use super::channel::{Channel, Cluster};
use super::likelihood::Distributed;
use super::protocol::{Question, State, classes};
use super::shard::Shard;
use crate::data::Data;
use crate::fit::Options;
use crate::likelihood::tests::{FEATURES, Sample, keeps_the_contract, plain_families};
use crate::runtime::Progress;

struct OneShard<'a> {
    data: Data<'a>,
    options: Options<'a>,
    shard: Mutex<Option<Shard<'a>>>,
    forgets: bool,
}

impl Cluster for OneShard<'_> {
    fn ask(&self, question: &[u8]) -> Option<Vec<f64>> {
        let (mut shard, mut total) = (self.shard.lock().unwrap(), Vec::new());
        shard.take_if(|_| self.forgets);
        let shard =
            shard.get_or_insert_with(|| Shard::new(self.data, &self.options, None).unwrap());
        shard.answer(&Question::read(question).unwrap(), &mut total).unwrap();
        Some(total)
    }

    fn report(&self, _: Progress) -> bool {
        true
    }
}

#[test]
fn a_cluster_keeps_the_contract() {
    let sample = Sample::new();
    for (family, forgets) in itertools::iproduct!(plain_families(), [false, true]) {
        let data =
            Data { weights: Some(&sample.weights), ..Data::new(sample.x(), sample.y(family)) };
        let options = Options { family, ..Options::default() };
        let cluster = OneShard { data, options, shard: Mutex::new(None), forgets };
        let channel = Channel::new(&cluster, mpsc::channel().1, 1.0);
        let state = State::at_intercepts(
            classes(&Sample::lanes(family, 4)),
            &[0.0; 4],
            FEATURES + 1,
            false,
        );
        let (shape, coupled) =
            (sample.prepared().design.shape(), family.couples_lanes().then_some(4));
        keeps_the_contract(&mut Distributed::new(&channel, shape, coupled, state), 4, true);
    }
}
