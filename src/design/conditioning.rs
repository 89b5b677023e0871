//! Shifts and scales the columns whose size would cost precision. The optimum does not change.

/// Single-precision products of columns between these sizes neither overflow nor vanish.
pub(super) const SAFE_SIZES: std::ops::RangeInclusive<f64> = 1e-9..=1e9;
/// Scaling a column up by more would overflow its ridge.
const LEAST_PENALISED_SCALE: f64 = 1e-90;

/// What a fit allows to be done to X.
#[derive(Debug, Clone, Copy)]
pub struct Conditioning<'a> {
    /// Only an intercept can absorb a shift.
    pub intercept: bool,
    pub penalised: bool,
    /// Whether to shift and scale at all.
    pub enabled: bool,
    /// Rows of weight 0 are left out, whatever they hold.
    pub weights: Option<&'a [f64]>,
    /// Where X is only some of a fit's rows, the extent of each column over all of them.
    pub extents: Option<&'a [Extent]>,
}

/// The least and greatest of a column's values in the rows that count.
#[derive(Debug, Clone, Copy)]
pub struct Extent {
    pub least: f64,
    pub most: f64,
}

impl Extent {
    pub const EMPTY: Self = Self { least: f64::INFINITY, most: f64::NEG_INFINITY };

    pub fn include(&mut self, value: f64) {
        *self = Self { least: self.least.min(value), most: self.most.max(value) };
    }
}

/// A column holds `(x - shift) / scale`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Transform {
    pub shift: f64,
    pub scale: f64,
}

impl Transform {
    pub const IDENTITY: Self = Self { shift: 0.0, scale: 1.0 };

    pub fn apply(&self, value: f64) -> f64 {
        (value - self.shift) / self.scale
    }
}

impl Conditioning<'_> {
    /// Leaves X as it is.
    pub const NONE: Self =
        Self { intercept: true, penalised: true, enabled: false, weights: None, extents: None };

    pub(super) fn counts(&self, row: usize) -> bool {
        self.weights.is_none_or(|weights| weights[row] > 0.0)
    }

    /// Both changes are exact: the shift is within a factor of two of every value, and the
    /// scale is a power of two. A column that holds a zero is never shifted, so it stays sparse.
    pub(super) fn transform(&self, Extent { least, most }: Extent) -> Transform {
        if !self.enabled || least > most {
            return Transform::IDENTITY;
        }
        let middle = least / 2.0 + most / 2.0;
        let shift =
            if self.intercept && middle.abs() > 4.0 * (most - least) { middle } else { 0.0 };
        let size = (most - shift).abs().max((least - shift).abs());
        if size == 0.0 || SAFE_SIZES.contains(&size) {
            return Transform { shift, scale: 1.0 };
        }
        let floor = if self.penalised { LEAST_PENALISED_SCALE } else { f64::MIN_POSITIVE };
        Transform { shift, scale: power_of_two_below(size.max(floor)) }
    }
}

/// The greatest power of two that is at most `value`, which must be normal and positive.
pub fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() & f64::INFINITY.to_bits())
}
