//! What the scanning engines share.

pub mod blocked;
pub mod cells;
pub mod line;
pub mod merge;
pub mod profile;
pub mod runs;
pub mod shift;
pub mod wiring;
