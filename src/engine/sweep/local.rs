//! The two halves of a sweep apart, for data that comes in pieces: each piece deposits, and one scan ends the stream.

use super::counting::{self, CountSweep};
use super::laplace::{self, LaplaceSweep};
use crate::engine::offer::{Plan, floats};
use crate::engine::scan::merge::deposit_copies;
use crate::grid::DynGrid;
use crate::locate::Locator;
use crate::points::{Column, Points};
use crate::task::{Method, Op};
use crate::tuning::Costs;

/// A sum whose deposits take one number a node.
pub enum LocalSums<'a> {
    Orthant {
        grid: &'a DynGrid,
        ops: &'a [Op],
    },
    /// For the kernel `exp(-rate · Σ |u|)`.
    Laplacian {
        grid: &'a DynGrid,
        rate: f64,
        bandwidth: &'a [f64],
    },
}

impl LocalSums<'_> {
    pub fn grid(&self) -> &DynGrid {
        let (Self::Orthant { grid, .. } | Self::Laplacian { grid, .. }) = self;
        grid
    }

    /// The numbers in the tables of the axes.
    fn tables(&self) -> f64 {
        self.grid().axis_nodes()
            * if matches!(self, Self::Orthant { .. }) { Locator::NUMBERS } else { laplace::AXIS_NUMBERS }
    }

    fn price(&self, points: f64, scanned: f64, costs: &Costs) -> f64 {
        match self {
            Self::Orthant { grid, .. } => counting::price(points, grid, scanned, costs),
            Self::Laplacian { grid, .. } => laplace::price(points, grid, 1.0, scanned, costs),
        }
    }

    pub fn deposit_plan<'a>(
        &'a self,
        data: Points<'a>,
        weights: Column<'a>,
        threads: usize,
        costs: &Costs,
    ) -> Plan<'a, Vec<f64>> {
        let nodes = self.grid().node_count();
        Plan {
            engine: "deposit",
            methods: &[Method::Sweep],
            nanoseconds: self.price(data.len() as f64, 0.0, costs),
            bytes: floats(
                (1 + deposit_copies(data.len(), data.dim, nodes, threads)) as f64 * nodes as f64 + self.tables(),
            ),
            run: Box::new(move |context| match (self, weights) {
                (Self::Orthant { grid, ops }, Some(weights)) => {
                    CountSweep::new(grid, ops).local_sums(data, weights, context)
                }
                (Self::Orthant { grid, ops }, None) => {
                    Ok(CountSweep::new(grid, ops).local_counts(data, context)?.into_iter().map(f64::from).collect())
                }
                (Self::Laplacian { grid, rate, bandwidth }, _) => {
                    Ok(LaplaceSweep::new(grid, *rate, bandwidth).local_sums(data, &[weights], context)?.remove(0))
                }
            }),
        }
    }

    pub fn scan_plan<'a>(&'a self, deposited: &'a [f64], costs: &Costs) -> Plan<'a, Vec<f64>> {
        Plan {
            engine: "scan",
            methods: &[Method::Sweep],
            nanoseconds: self.price(0.0, 1.0, costs),
            bytes: floats(deposited.len() as f64 + self.tables()),
            run: Box::new(move |context| {
                let mut sums = deposited.to_vec();
                match self {
                    Self::Orthant { grid, ops } => CountSweep::new(grid, ops).scan(&mut sums, context)?,
                    Self::Laplacian { grid, rate, bandwidth } => {
                        LaplaceSweep::new(grid, *rate, bandwidth).scan(&mut sums, context)?
                    }
                }
                Ok(sums)
            }),
        }
    }
}
