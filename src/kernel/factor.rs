//! From "which sums are wanted" to "which products of one-dimensional functions to sum".

use std::collections::BTreeMap;

use super::basis::Basis;
use super::expansion::Expansion;
use super::window::Ends;
use crate::error::Result;
use crate::memory;

/// What becomes of the kernel `K` on one axis, at `u = (x - z) / h`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Weighting {
    /// `u^j · K(u)`
    Power(usize),
    /// The integral of `K` from `u` up.
    Integral,
    /// `-K'(u)`, for a smooth product kernel that is its curve.
    Descent,
    /// 1 inside the window of a compact product kernel.
    Flat,
    /// `Σ K(|u| + n · period)` over `n >= 0`, for a kernel that is its curve. It holds the period's bits.
    Repeated(u64),
}

/// One wanted sum: a column of values, times the weighted kernel.
#[derive(Clone, Debug)]
pub struct Moment {
    pub column: usize,
    pub axes: Vec<Weighting>,
}

impl Moment {
    pub fn uniform(column: usize, weighting: Weighting, dim: usize) -> Self {
        Self { column, axes: vec![weighting; dim] }
    }

    /// The kernel sum of each of the first `columns` columns.
    pub fn plain(columns: usize, dim: usize) -> Vec<Self> {
        (0..columns).map(|column| Self::uniform(column, Weighting::Power(0), dim)).collect()
    }
}

/// A function of `u`: `curve(|u|)`, negated for `u <= 0` if `odd`, plus `step` for `u <= 0`.
#[derive(Clone, Debug, PartialEq)]
pub struct Factor {
    pub curve: Expansion,
    pub odd: bool,
    pub step: f64,
}

impl Factor {
    /// A weighting of the even function that is `curve` from 0 to `end`.
    pub fn new(curve: &Expansion, end: f64, weighting: Weighting) -> Self {
        match weighting {
            Weighting::Power(j) => Self { curve: curve.times_power(j), odd: j % 2 == 1, step: 0.0 },
            Weighting::Integral => Self { curve: curve.tail(end), odd: true, step: 2.0 * curve.integral(end) },
            Weighting::Repeated(period) => {
                Self { curve: curve.repeated(f64::from_bits(period)), odd: false, step: 0.0 }
            }
            Weighting::Descent => Self { curve: curve.derivative().scaled(-1.0), odd: true, step: 0.0 },
            Weighting::Flat => Self { curve: Expansion::constant(1.0), odd: false, step: 0.0 },
        }
    }
}

/// A column of values times one factor on each axis.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Summand {
    /// Indices into a list of factors.
    pub factors: Vec<usize>,
    pub column: usize,
}

/// Numbers distinct items in the order in which they first come.
pub struct Interner<T> {
    pub items: Vec<T>,
    places: BTreeMap<T, usize>,
}

impl<T: Ord + Clone> Interner<T> {
    pub fn new() -> Self {
        Self { items: Vec::new(), places: BTreeMap::new() }
    }

    pub fn place(&mut self, item: T) -> usize {
        *self.places.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}

/// One summand for each moment, and the weightings that their factors stand for.
pub fn summands(moments: &[Moment]) -> (Vec<Summand>, Vec<Weighting>) {
    let mut weightings = Interner::new();
    let summand = |moment: &Moment| Summand {
        factors: moment.axes.iter().map(|&weighting| weightings.place(weighting)).collect(),
        column: moment.column,
    };
    (moments.iter().map(summand).collect(), weightings.items)
}

/// Moments as sums of products of one-dimensional factors: the form that the exact engines run.
pub struct Separable {
    pub factors: Vec<Factor>,
    /// Present for a compact kernel.
    pub ends: Option<Ends>,
    pub summands: Vec<Summand>,
    /// Each moment as a weighted sum of summands, unless the summands are the moments.
    pub mix: Option<Vec<Vec<(usize, f64)>>>,
}

impl Separable {
    /// For the product of `curve(|u_k|)`, cut off at 1 if `ends` is given. Integrals run up to 1.
    pub fn product(curve: &Expansion, ends: Option<Ends>, moments: &[Moment]) -> Self {
        let (summands, weightings) = summands(moments);
        let end = if ends.is_some() { 1.0 } else { f64::INFINITY };
        let density = curve.scaled(0.5 / curve.integral(end));
        let factor =
            |weighting| Factor::new(if weighting == Weighting::Integral { &density } else { curve }, end, weighting);
        Self { factors: weightings.into_iter().map(factor).collect(), ends, summands, mix: None }
    }

    /// For `curve(Σ |u_k|)`. The basis separates a sum of distances just as it separates a shift.
    pub fn additive(curve: &Expansion, moments: &[Moment]) -> Result<Self> {
        let basis = Basis::spanning([curve]);
        let dim = moments[0].axes.len();
        memory::require(Self::additive_size(&basis, dim) * (moments.len() * (dim + 20)) as f64, || {
            format!("an additive kernel, written out as products in {dim} dimensions,")
        })?;
        let mut products: BTreeMap<Vec<usize>, f64> = BTreeMap::new();
        products.extend(basis.coefficients(curve).into_iter().enumerate().map(|(j, c)| (vec![j], c)));
        for _ in 1..dim {
            for (functions, coefficient) in std::mem::take(&mut products) {
                for product in basis.products().filter(|product| product.whole == functions[0]) {
                    let split = [&[product.target, product.source], &functions[1..]].concat();
                    *products.entry(split).or_default() += coefficient * product.weight;
                }
            }
        }
        products.retain(|_, coefficient| *coefficient != 0.0);

        let (mut kinds, mut summands) = (Interner::new(), Interner::new());
        let mut mix = vec![Vec::new(); moments.len()];
        for (moment, parts) in moments.iter().zip(&mut mix) {
            for (functions, &coefficient) in &products {
                let factors = functions.iter().zip(&moment.axes).map(|(&j, &axis)| kinds.place((j, axis))).collect();
                parts.push((summands.place(Summand { factors, column: moment.column }), coefficient));
            }
        }
        let factor = |(j, weighting)| Factor::new(&basis.function(j), f64::INFINITY, weighting);
        let factors = kinds.items.into_iter().map(factor).collect();
        Ok(Self { factors, ends: None, summands: summands.items, mix: Some(mix) })
    }

    /// How many products make up an additive kernel.
    pub fn additive_size(basis: &Basis, dim: usize) -> f64 {
        let phases = |complex: bool| if complex { 2f64.powi(dim as i32) } else { 1.0 };
        let size = |degree, complex| super::expansion::binomial(degree + dim, degree) * phases(complex);
        basis.blocks.iter().map(|block| size(block.degree, block.rate.im != 0.0)).sum()
    }
}
