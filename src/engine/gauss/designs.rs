//! The lattices to choose from, each with its measured worst error on one axis. `search.rs` finds and checks them.

use super::scheme::Design;

/// No design is asked for less, which is its own rounding.
pub const LEAST_ERROR: f64 = 4e-15;

/// The errors are measured up to the square of `u`. Higher powers err by at most so many times as much.
pub fn amplification(powers: &[usize]) -> f64 {
    9f64.powi(powers.iter().fold(2, |highest, &power| power.max(highest)) as i32 - 2)
}

/// For each order, the coarsest design that errs by at most `error`.
pub fn within(error: f64, has_powers: bool) -> impl Iterator<Item = Design> {
    let orders = if has_powers { WITH_POWERS } else { PLAIN }.chunk_by(|a, b| a.0 == b.0);
    orders.filter_map(move |designs| designs.iter().copied().find(|design| design.4 <= error.max(LEAST_ERROR)))
}

/// For the Gaussian alone.
pub const PLAIN: &[Design] = &[
    Design(4, 10.1, 0.554, 6, 1.2e-3),
    Design(4, 10.4, 0.471, 8, 7.7e-4),
    Design(4, 0.0, 0.4, 10, 4.3e-4),
    Design(4, 0.0, 0.354, 11, 2.7e-4),
    Design(4, 0.0, 0.313, 13, 1.6e-4),
    Design(4, 0.0, 0.226, 20, 3.9e-5),
    Design(4, 0.0, 0.163, 30, 9.4e-6),
    Design(4, 0.0, 0.113, 46, 2.0e-6),
    Design(8, 21.1, 0.601, 16, 4.9e-5),
    Design(8, 20.2, 0.577, 17, 1.9e-5),
    Design(8, 19.5, 0.554, 18, 7.2e-6),
    Design(8, 19.2, 0.532, 18, 2.7e-6),
    Design(8, 18.9, 0.511, 18, 1.0e-6),
    Design(8, 18.9, 0.49, 16, 4.7e-7),
    Design(8, 19.2, 0.471, 9, 2.7e-7),
    Design(8, 19.5, 0.434, 11, 1.3e-7),
    Design(8, 20.2, 0.4, 13, 7.0e-8),
    Design(8, 20.5, 0.368, 14, 4.6e-8),
    Design(8, 21.1, 0.339, 16, 2.7e-8),
    Design(8, 0.0, 0.245, 24, 6.3e-9),
    Design(8, 0.0, 0.208, 30, 1.4e-9),
    Design(8, 0.0, 0.177, 37, 3.4e-10),
    Design(8, 0.0, 0.15, 45, 8.4e-11),
    Design(8, 0.0, 0.122, 57, 1.6e-11),
    Design(8, 0.0, 0.1, 73, 2.8e-12),
    Design(8, 0.0, 0.081, 93, 4.9e-13),
    Design(8, 0.0, 0.066, 117, 9.5e-14),
    Design(8, 0.0, 0.054, 146, 2.1e-14),
    Design(8, 0.0, 0.042, 194, 4.8e-15),
    Design(8, 0.0, 0.037, 219, 3.8e-15),
    Design(12, 32.6, 0.452, 22, 3.3e-8),
    Design(12, 31.7, 0.434, 21, 8.4e-9),
    Design(12, 30.2, 0.416, 23, 1.3e-9),
    Design(12, 29.3, 0.4, 23, 2.4e-10),
    Design(12, 28.3, 0.384, 24, 3.9e-11),
    Design(12, 28.8, 0.368, 16, 1.6e-11),
    Design(12, 29.3, 0.354, 17, 9.5e-12),
    Design(12, 29.8, 0.339, 18, 5.9e-12),
    Design(12, 30.2, 0.326, 19, 3.9e-12),
    Design(12, 30.7, 0.313, 21, 2.3e-12),
    Design(12, 31.7, 0.266, 26, 5.6e-13),
    Design(12, 33.6, 0.2, 37, 1.2e-13),
    Design(12, 0.0, 0.17, 45, 2.3e-14),
    Design(12, 0.0, 0.133, 59, 3.4e-15),
    Design(16, 43.5, 0.368, 25, 8.8e-12),
    Design(16, 41.6, 0.354, 26, 9.9e-13),
    Design(16, 39.7, 0.339, 28, 6.7e-14),
    Design(16, 39.7, 0.326, 27, 1.4e-14),
    Design(16, 39.7, 0.313, 24, 7.9e-15),
];

/// For the Gaussian times 1, `u` and `u²`.
pub const WITH_POWERS: &[Design] = &[
    Design(4, 10.1, 0.416, 10, 1.3e-3),
    Design(4, 10.4, 0.354, 13, 7.7e-4),
    Design(4, 0.0, 0.235, 21, 1.9e-4),
    Design(4, 0.0, 0.163, 32, 4.2e-5),
    Design(4, 0.0, 0.117, 47, 1.0e-5),
    Design(4, 0.0, 0.081, 72, 2.2e-6),
    Design(8, 19.8, 0.532, 18, 6.0e-5),
    Design(8, 18.9, 0.511, 19, 2.0e-5),
    Design(8, 18.2, 0.49, 20, 6.1e-6),
    Design(8, 17.9, 0.471, 20, 2.1e-6),
    Design(8, 17.9, 0.452, 17, 1.0e-6),
    Design(8, 18.2, 0.434, 12, 5.7e-7),
    Design(8, 18.9, 0.4, 13, 2.8e-7),
    Design(8, 19.5, 0.368, 15, 1.3e-7),
    Design(8, 20.2, 0.339, 17, 7.7e-8),
    Design(8, 20.2, 0.313, 19, 4.7e-8),
    Design(8, 21.8, 0.226, 28, 1.1e-8),
    Design(8, 0.0, 0.17, 40, 2.2e-9),
    Design(8, 0.0, 0.144, 49, 5.2e-10),
    Design(8, 0.0, 0.122, 60, 1.2e-10),
    Design(8, 0.0, 0.1, 75, 2.4e-11),
    Design(8, 0.0, 0.081, 96, 4.1e-12),
    Design(8, 0.0, 0.066, 121, 7.7e-13),
    Design(8, 0.0, 0.054, 152, 1.5e-13),
    Design(8, 0.0, 0.044, 191, 2.9e-14),
    Design(8, 0.0, 0.036, 238, 7.2e-15),
    Design(8, 0.0, 0.032, 277, 3.7e-15),
    Design(12, 31.2, 0.416, 22, 5.1e-8),
    Design(12, 29.8, 0.4, 23, 9.6e-9),
    Design(12, 28.8, 0.384, 24, 1.4e-9),
    Design(12, 27.8, 0.368, 25, 1.5e-10),
    Design(12, 27.4, 0.354, 20, 4.5e-11),
    Design(12, 28.3, 0.339, 19, 2.1e-11),
    Design(12, 29.3, 0.313, 22, 8.5e-12),
    Design(12, 30.7, 0.266, 27, 1.8e-12),
    Design(12, 32.2, 0.217, 35, 3.7e-13),
    Design(12, 34.1, 0.156, 52, 6.8e-14),
    Design(12, 0.0, 0.133, 62, 1.6e-14),
    Design(12, 0.0, 0.113, 80, 3.8e-15),
    Design(16, 42.9, 0.354, 26, 4.7e-11),
    Design(16, 40.3, 0.339, 28, 3.5e-12),
    Design(16, 39.0, 0.326, 29, 2.5e-13),
    Design(16, 37.1, 0.313, 29, 2.2e-14),
];
