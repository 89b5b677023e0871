//! Carries coefficients between the columns of X and those of its design.

use super::conditioning::Transform;
use crate::block::pick;

/// How a design's columns, after the leading one, relate to those of X.
pub struct Columns {
    /// The columns of X.
    pub(super) features: usize,
    pub(super) source: Vec<u32>,
    pub(super) transforms: Option<Vec<Transform>>,
}

/// One column of a design.
#[derive(Debug, Clone, Copy)]
pub struct Column {
    /// Its column in X.
    pub feature: usize,
    /// It holds `(x - shift) / scale`.
    pub shift: f64,
    pub scale: f64,
}

impl Columns {
    pub fn features(&self) -> usize {
        self.features
    }

    /// How many of X's columns the design has.
    pub fn used(&self) -> usize {
        self.source.len()
    }

    /// The columns of X that the design leaves out.
    pub fn empty(&self) -> Vec<usize> {
        let mut is_used = crate::block::try_zeros::<u8>(self.features);
        self.source.iter().for_each(|&feature| is_used[feature as usize] = 1);
        (0..self.features).filter(|&feature| is_used[feature] == 0).collect()
    }

    pub fn is_scaled(&self) -> bool {
        self.transforms.iter().flatten().any(|transform| transform.scale != 1.0)
    }

    /// Counting from the first after the leading column.
    #[inline]
    pub fn get(&self, at: usize) -> Column {
        let Transform { shift, scale } =
            self.transforms.as_ref().map_or(Transform::IDENTITY, |all| all[at]);
        Column { feature: self.source[at] as usize, shift, scale }
    }

    pub fn iter(&self) -> impl Iterator<Item = Column> {
        (0..self.used()).map(|at| self.get(at))
    }

    /// Notes what was subtracted from each of X's columns before the design saw them.
    pub(super) fn add_shifts(&mut self, shifts: &[f64]) {
        if shifts.iter().any(|&shift| shift != 0.0) {
            let plain = || vec![Transform::IDENTITY; self.source.len()];
            for (column, &feature) in
                self.transforms.get_or_insert_with(plain).iter_mut().zip(&self.source)
            {
                column.shift += shifts[feature as usize];
            }
        }
    }

    pub(super) fn subset(&self, columns: &[u32]) -> Self {
        let kept = Vec::from_iter(columns[1..].iter().map(|&column| column as usize - 1));
        let transforms = self.transforms.as_ref().map(|all| pick(all, &kept));
        Self { features: self.features, source: pick(&self.source, &kept), transforms }
    }

    /// The design's coefficients for a model of X.
    pub fn pack(&self, coef: &[f64], intercept: f64) -> Vec<f64> {
        let shifted: f64 = self.iter().map(|column| column.shift * coef[column.feature]).sum();
        let slopes = self.iter().map(|column| coef[column.feature] * column.scale);
        std::iter::once(intercept + shifted).chain(slopes).collect()
    }

    /// Each used feature and its coefficient in the units of X, from the design's coefficients.
    pub fn unpack(&self, packed: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        self.iter()
            .zip(&packed[1..])
            .map(|(column, &value)| (column.feature, column.unscale(value)))
    }

    /// As [`Self::unpack`], for the coefficients that are not 0.
    pub fn nonzeros(&self, packed: &[f64]) -> impl Iterator<Item = (usize, f64)> {
        let used = packed[1..].iter().enumerate().filter(|(_, value)| **value != 0.0);
        used.map(|(at, &value)| (self.get(at).feature, self.get(at).unscale(value)))
    }

    /// The intercept for X, from the design's coefficients.
    pub fn intercept(&self, packed: &[f64]) -> f64 {
        let shifts = self.transforms.iter().flatten().zip(&packed[1..]);
        packed[0] - shifts.map(|(column, value)| column.shift * (value / column.scale)).sum::<f64>()
    }
}

impl Column {
    #[inline]
    pub fn unscale(&self, coef: f64) -> f64 {
        if self.scale == 1.0 { coef } else { coef / self.scale }
    }
}

impl Columns {
    /// Every column of X in order, changed as the rules' extents call for.
    pub fn of_all(features: usize, rules: &super::Conditioning) -> Self {
        let transforms =
            rules.extents.map(|all| all.iter().map(|&at| rules.transform(at)).collect());
        Self { features, source: (0..features as u32).collect(), transforms }
    }

    pub fn is_conditioned(&self) -> bool {
        self.transforms.is_some()
    }
}
