//! The sandwich covariances, which hold even if the model's variance is wrong.

use faer::Scale;
use itertools::{Itertools, izip};

use super::bread::Bread;
use super::estimate::Estimate;
use super::grouping::Grouping;
use super::{Fitted, Scores};
use crate::data::Clusters;

/// A leverage as close as this to 1 is 1, to the precision that it has.
const LEAST_SLACK: f64 = 1e-8;
/// A smaller share of a coefficient's variance is rounding.
const LEAST_SHARE: f64 = 1e-13;
/// A clustered variance below this share of HC0's is only what the fit left of its gradient.
const VANISHED: f64 = 1e-10;

/// What a sandwich is made of.
#[derive(Clone, Copy)]
pub enum Meat<'a> {
    /// The rows' scores, with a factor on the sum of their squares: HC0 and HC1.
    Rows(f64),
    /// The same over one less each row's leverage, from xᵀH⁻¹x for each: HC3.
    Leveraged(&'a [f64]),
    Clustered(Clusters<'a>),
}

/// `model` is the diagonal of the inverse information. Only two clusterings can give a negative
/// variance.
pub fn robust(fitted: &Fitted, bread: &Bread, meat: Meat, model: &[f64]) -> Estimate {
    let mut estimate = match meat {
        Meat::Rows(factor) => by_rows(fitted, bread, &fitted.scores(), factor),
        Meat::Leveraged(forms) => leveraged(fitted, bread, forms, model),
        Meat::Clustered(clusters) => clustered(fitted, bread, clusters, model),
    };
    if !matches!(meat, Meat::Clustered(Clusters::TwoWay(..))) {
        estimate.variances.iter_mut().filter(|entry| **entry < 0.0).for_each(|entry| *entry = 0.0);
    }
    estimate
}

fn by_rows(fitted: &Fitted, bread: &Bread, scores: &Scores, factor: f64) -> Estimate {
    if bread.has_levels() || scores.extra.is_some() {
        let grouping = Grouping::singly(&fitted.weights, factor);
        return bread.sandwich(fitted.operator, scores, &[grouping]);
    }
    let squares = scores.slopes.iter().map(|score| score * score).collect_vec();
    bread.around(Scale(factor) * fitted.operator.gram(&squares, Some(bread.root)))
}

/// A row of leverage 1 would add 0/0, so each coefficient that it moves gets NaN.
fn leveraged(fitted: &Fitted, bread: &Bread, forms: &[f64], model: &[f64]) -> Estimate {
    let (mut scores, mut roots) = (fitted.scores(), fitted.curvatures());
    for (score, root, form) in izip!(&mut scores.slopes, &mut roots, forms) {
        (*score, *root) = match 1.0 - *root * form {
            _ if *root == 0.0 => (*score, 0.0),
            slack if slack > LEAST_SLACK => (*score / slack, 0.0),
            _ => (0.0, root.sqrt()),
        };
    }
    let mut estimate = by_rows(fitted, bread, &scores, 1.0);
    if roots.iter().any(|&root| root > 0.0) {
        let parts = by_rows(fitted, bread, &Scores { slopes: roots, extra: None }, 1.0).variances;
        for (variance, part, whole) in izip!(&mut estimate.variances, parts, model) {
            if part > LEAST_SHARE * whole {
                *variance = f64::NAN;
            }
        }
    }
    estimate
}

/// A coefficient whose scores cancel within every cluster gets exactly 0.
fn clustered(fitted: &Fitted, bread: &Bread, clusters: Clusters, model: &[f64]) -> Estimate {
    let (scores, groupings) = (fitted.scores(), Grouping::of(clusters, &fitted.weights));
    let mut estimate = bread.sandwich(fitted.operator, &scores, &groupings);
    // HC0 is about this multiple of the model's variance, which spares most fits a pass for it.
    let information: f64 = match scores.extra {
        None => fitted.curvatures().iter().sum(),
        Some(_) => fitted.weights.iter().sum(),
    };
    let ratio = scores.slopes.iter().map(|score| score * score).sum::<f64>() / information;
    let is_slight = |variance: f64, other: f64| variance.abs() < VANISHED * other;
    if izip!(&estimate.variances, model).any(|(&own, model)| is_slight(own, ratio * model)) {
        let plain = by_rows(fitted, bread, &scores, 1.0).variances;
        for (variance, plain) in izip!(&mut estimate.variances, plain) {
            if is_slight(*variance, plain) {
                *variance = 0.0;
            }
        }
    }
    estimate
}
