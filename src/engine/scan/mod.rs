//! What the scanning engines share. Best read in this order:
//!
//! | Module | Holds |
//! | --- | --- |
//! | [`profile`] | The kernel on one axis, as a few *pieces* on one basis |
//! | [`runs`] | The *passes* along an axis, and their *runs* of targets that share an *anchor* |
//! | [`shift`] | Moments, moved from anchor to anchor |
//! | [`mod@line`] | The whole sum on one axis |
//! | [`wiring`] | Which products of moments several axes need |
//! | [`blocked`], [`cells`], [`merge`] | Long sums that keep their digits, and the sum of the threads' parts |

pub mod blocked;
pub mod cells;
pub mod line;
pub mod merge;
pub mod profile;
pub mod runs;
pub mod shift;
pub mod wiring;
