//! One contract for every likelihood: its derivatives are those of its value.

use faer::{Col, ColRef};
use itertools::izip;

use super::{
    Derivatives, Firth, Glm, HessianAccuracy, Likelihood, Observations, Profile, RowPrecision,
    Target, Targets, nuisance,
};
use crate::block::{Block, Buffer, Real};
use crate::data::{ClassRows, Dense, Floats, Matrix, Order, Response};
use crate::design::{Conditioning, Operator, Prepared};
use crate::family::Family;
use crate::runtime::Team;

pub const ROWS: usize = 600;
pub const FEATURES: usize = 5;
const CLASSES: usize = 4;

/// The families whose likelihood is a profile.
pub const PROFILED: [Family; 2] = [Family::NegativeBinomial { theta: None }, Family::Ordinal];

/// The families whose likelihood is a plain [`Glm`].
pub fn plain_families() -> Vec<Family> {
    Family::ALL.into_iter().filter(|family| !family.has_nuisance()).collect()
}

/// Spreads evenly over (-0.5, 0.5).
pub fn noise(draw: usize) -> f64 {
    ((draw * draw) as f64 * 0.618_033_988_749_895).fract() - 0.5
}

/// Rows that suit every family.
pub struct Sample {
    values: Vec<f64>,
    pub weights: Vec<f64>,
    y: Vec<f64>,
    /// Ordered classes, which are overdispersed as counts.
    grades: Vec<f64>,
    classes: ClassRows,
}

impl Sample {
    pub fn new() -> Self {
        let rows = (0..CLASSES).flat_map(|class| (class as u32..ROWS as u32).step_by(CLASSES));
        let starts = (0..=CLASSES).map(|class| class * ROWS / CLASSES);
        Self {
            values: (0..ROWS * FEATURES).map(|at| 2.0 * noise(at)).collect(),
            weights: (0..ROWS).map(|row| (row % 3) as f64).collect(),
            y: (0..ROWS).map(|row| 0.5 + 0.9 * noise(row * FEATURES)).collect(),
            grades: (0..ROWS)
                .map(|row| {
                    (14.0 * noise(row * FEATURES) + 5.0 * noise(row + 1)).floor().clamp(0.0, 4.0)
                })
                .collect(),
            classes: ClassRows::new(
                (CLASSES, ROWS),
                starts.collect(),
                rows.collect(),
                vec![(); ROWS],
            ),
        }
    }

    pub fn x(&self) -> Matrix<'_> {
        Matrix::Dense(Dense {
            shape: (ROWS, FEATURES),
            order: Order::RowMajor,
            values: Floats::F64(&self.values),
        })
    }

    pub fn y(&self, family: Family) -> Response<'_> {
        match family.couples_lanes() {
            true => Response::Classes { members: &self.classes, exclusive: true },
            false if family.has_nuisance() => Response::Values(&self.grades),
            false => Response::Values(&self.y),
        }
    }

    pub fn lanes(family: Family, width: usize) -> Vec<Target> {
        let class = |lane| if family.couples_lanes() { lane } else { 0 };
        (0..width).map(|lane| Target { class: class(lane), held_out: None }).collect()
    }

    pub fn prepared(&self) -> Prepared<'_> {
        Prepared::new(self.x(), &Conditioning::NONE, &Team::solo()).unwrap()
    }

    /// At intercepts of 0.
    pub fn glm<'a, T: RowPrecision>(
        &'a self,
        prepared: &'a Prepared,
        family: Family,
        width: usize,
        team: &'a Team,
    ) -> Glm<'a, T> {
        Glm::new(&*prepared.design, family, self.targets(family, width), &vec![0.0; width], team)
    }

    /// The same for one model of a family with nuisance parameters.
    pub fn profile<'a>(
        &'a self,
        prepared: &'a Prepared,
        family: Family,
        team: &'a Team,
    ) -> Profile<'a> {
        let nuisance = nuisance(family, &self.targets(family, 1), ROWS).unwrap();
        let operator = Operator { team, design: &*prepared.design };
        Profile::new(self.glm(prepared, family, 1, team), operator, nuisance)
    }

    fn targets(&self, family: Family, width: usize) -> Targets<'_> {
        let observations = Observations {
            response: self.y(family),
            weights: Some(&self.weights),
            offset: None,
            folds: None,
        };
        Targets::new(observations, ROWS, &Self::lanes(family, width))
    }
}

fn block<T: Real>(width: usize, seed: usize) -> Block<T> {
    let mut block = Block::zeros(FEATURES + 1, width);
    block.iter_mut().enumerate().for_each(|(at, item)| *item = T::from_f64(noise(seed + at)));
    block
}

/// For each lane's model.
fn dots<T: Real, U: Real>(a: &Block<T>, b: &Block<U>, is_coupled: bool) -> Vec<f64> {
    let dot = |lane| izip!(a.lane(lane), b.lane(lane)).map(|(a, b)| a.as_f64() * b.as_f64()).sum();
    super::join(is_coupled, (0..a.width()).map(dot).collect())
}

/// `has_exact_hessian` is whether its curvature is that of its value, rather than a stand-in.
pub fn keeps_the_contract<T: Real>(
    likelihood: &mut dyn Likelihood<T>,
    width: usize,
    has_exact_hessian: bool,
) {
    let (error, nudge) = if T::IS_SINGLE { (3e-3, 0.05) } else { (1e-6, 1e-4) };
    let near = |got: f64, want: f64| {
        assert!((got - want).abs() <= error * (1.0 + want.abs()), "{got} is not {want}")
    };
    let (is_coupled, accuracy) = (likelihood.classes().is_some(), &HessianAccuracy::EXACT);
    let (direction, mut early, mut gradient) =
        (block::<T>(width, 7), block(width, 0), block(width, 0));

    likelihood.evaluate(Derivatives { accuracy, gradient: &mut gradient });
    let at_end =
        likelihood.set_direction(&direction, Some(Derivatives { accuracy, gradient: &mut early }));
    let [below, above] =
        [1.0 - nudge, 1.0 + nudge].map(|step| likelihood.along(&vec![step; width]));
    likelihood.advance(&vec![1.0; width]);
    let passes = likelihood.passes();
    let values = likelihood.evaluate(Derivatives { accuracy, gradient: &mut gradient });
    assert_eq!(likelihood.passes(), passes + 1.0);
    izip!(&*early, &*gradient).for_each(|(early, late)| near(early.as_f64(), late.as_f64()));
    let slopes = dots(&gradient, &direction, is_coupled);
    for lane in 0..width {
        near(at_end[lane].value, values[lane]);
        near(at_end[lane].slope, slopes[lane]);
        near((above[lane].value - below[lane].value) / (2.0 * nudge), slopes[lane]);
    }

    let (v, mut product) = (block::<f64>(width, 7), block(width, 0));
    let forms = likelihood.hessian_f64().times(&v, &mut product);
    izip!(&forms, dots(&v, &product, is_coupled)).for_each(|(&form, dot)| near(form, dot));
    if has_exact_hessian {
        for lane in 0..width {
            near(at_end[lane].curvature, forms[lane]);
            near((above[lane].slope - below[lane].slope) / (2.0 * nudge), forms[lane]);
        }
    }
    if is_coupled {
        return;
    }
    if has_exact_hessian {
        let hessian = likelihood.hessian(0, None).unwrap();
        let explicit = &hessian * ColRef::from_slice(&Vec::from_iter(v.lane(0)));
        izip!(explicit.iter(), product.lane(0)).for_each(|(&got, want)| near(got, want));
        let (mut sums, mut squares) = (block(width, 0), block(width, 0));
        likelihood.hessian_f64().moments(&mut sums, Some(&mut squares));
        for (j, (sum, square)) in izip!(sums.lane(0), squares.lane(0)).enumerate() {
            near(sum, hessian[(j, 0)]);
            near(square, hessian[(j, j)]);
        }
    }
    likelihood.retain(&[width - 1]);
    near(
        likelihood.evaluate(Derivatives { accuracy, gradient: &mut block(1, 0) })[0],
        values[width - 1],
    );
}

#[test]
fn every_family_keeps_the_contract() {
    let (sample, team) = (Sample::new(), Team::solo());
    let prepared = sample.prepared();
    for family in plain_families() {
        keeps_the_contract(
            &mut sample.glm::<f64>(&prepared, family, CLASSES, &team),
            CLASSES,
            true,
        );
        if family.properties().runs_in_f32 {
            keeps_the_contract(
                &mut sample.glm::<f32>(&prepared, family, CLASSES, &team),
                CLASSES,
                true,
            );
        }
    }
}

#[test]
fn every_profile_keeps_the_contract() {
    let (sample, team) = (Sample::new(), Team::solo());
    let prepared = sample.prepared();
    for family in PROFILED {
        let mut profile = sample.profile(&prepared, family, &team);
        keeps_the_contract(&mut profile, 1, false);
    }
}

/// The thresholds can undo any move of the intercept, which the Hessian leaves to the solver.
#[test]
fn the_ordinal_profile_curves_as_its_hessian_does_with_a_free_intercept() {
    let (sample, team) = (Sample::new(), Team::solo());
    let prepared = sample.prepared();
    let mut profile = sample.profile(&prepared, Family::Ordinal, &team);
    let (v, mut gradient, mut product) = (block::<f64>(1, 7), block(1, 0), block(1, 0));
    let derivatives = Derivatives { accuracy: &HessianAccuracy::EXACT, gradient: &mut gradient };
    let curvature = profile.set_direction(&v, Some(derivatives))[0].curvature;
    let [below, above] = [0.9999, 1.0001].map(|step| profile.along(&[step])[0].slope);
    let form = profile.hessian_f64().times(&v, &mut product)[0];
    let hessian = profile.hessian(0, None).unwrap();
    let explicit = &hessian * ColRef::from_slice(&v);
    assert!(izip!(explicit.iter(), &*product).all(|(got, want)| (got - want).abs() < 1e-9));
    for got in [curvature, (above - below) / 2e-4] {
        assert!((got / (form - product[0].powi(2) / hessian[(0, 0)]) - 1.0).abs() < 1e-6);
    }
}

#[test]
fn firth_keeps_the_contract() {
    let (sample, team) = (Sample::new(), Team::solo());
    let prepared = sample.prepared();
    let plain = Box::new(sample.glm(&prepared, Family::Binomial, 1, &team));
    let (operator, weights) = (
        Operator { team: &team, design: &*prepared.design },
        Block::from_lanes(&[&sample.weights]),
    );
    let mut firth =
        Firth::new(plain, operator, weights, 1.0, Col::zeros(FEATURES + 1), Buffer::zeros(ROWS));
    keeps_the_contract(&mut firth, 1, false);
}
