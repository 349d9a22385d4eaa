//! One of the paper's δ-orthants.

use super::last_axis::{LastAxis, LineRead};
use super::pass::GridAxisPass;
use crate::context::Context;
use crate::engine::scan::profile::Profile;
use crate::engine::scan::wiring::WiringLevel;

/// One pass on each axis.
pub struct Orthant<'a> {
    pub profile: &'a Profile,
    pub levels: &'a [WiringLevel],
    pub passes: &'a [&'a GridAxisPass],
    pub line: &'a LastAxis<'a>,
    /// One for each summand.
    pub reads: &'a [LineRead],
    pub context: Context<'a>,
}
