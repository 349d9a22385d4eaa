//! The table of costs. `benches/costs.py --write` refits it.
//!
//! A price is a sum of these, each times how often its operation occurs. They are nanoseconds of wall time on two
//! cores with AVX2. Only their ratios matter to a choice.

macro_rules! costs {
    ($($(#[$doc:meta])* $name:ident: $value:literal,)*) => {
        #[derive(Clone)]
        pub struct Costs {
            $($(#[$doc])* pub $name: f64,)*
        }

        pub static COSTS: Costs = Costs { $($name: $value,)* };

        #[cfg(feature = "python")]
        impl Costs {
            /// Each cost with its name.
            pub fn entries(&mut self) -> Vec<(&'static str, &mut f64)> {
                vec![$((stringify!($name), &mut self.$name),)*]
            }
        }
    };
}

costs! {
    // Shared.
    /// One coordinate of a grid's node, written out for an engine that takes points.
    listed_coordinate: 3.06,
    /// One node of the table that finds a coordinate's cell.
    locator_node: 4.39,
    /// One function of the basis, at one argument…
    basis_function: 0.623,
    /// …and for each rate its exponential…
    basis_decay: 2.1,
    /// …and its sine and cosine.
    basis_wave: 1.35,

    // Every pair.
    pairs_start: 2040.0,
    /// One coordinate of a source, and of a target.
    pairs_source: 4.13,
    pairs_target: 4.46,
    /// For one pair: a comparison on one axis.
    pair_comparison: 0.0858,
    /// For one pair under the Laplacian's shortcut: an axis, and a sum.
    pair_laplace_axis: 0.0538,
    pair_laplace_sum: 0.0286,
    /// The same with the moments of a local-linear fit.
    pair_linear_axis: 0.123,
    pair_linear_sum: 0.0795,
    /// For one pair of any kernel: the exponential that the axes share, and an axis of its argument.
    pair_exponential: 1.24,
    pair_distance_axis: 0.0643,
    /// One factor on one axis, and each of its coefficients.
    pair_factor: 0.262,
    pair_coefficient: 0.208,
    /// The normal distribution function, on one axis.
    pair_normal_tail: 12.0,
    /// One factor multiplied in, and one sum added to.
    pair_product: 0.0633,
    pair_sum: 0.0677,

    // Counting at points.
    rank_start: 685.0,
    /// Sorting one coordinate.
    rank_coordinate: 39.5,
    /// One axis of a source in a bitset, and one word of it at a target.
    bitset_source: 3.71,
    bitset_target: 1.56,
    /// One point in a sweep of the plane.
    count_plane_point: 10.9,

    // Counting on a grid.
    count_sweep_start: 2370.0,
    count_sweep_coordinate: 1.51,
    /// One node of the result, and of the scan along one axis.
    count_sweep_node: 1.22,
    count_sweep_scan: 0.429,

    // The Laplacian on a grid.
    laplace_sweep_start: 4750.0,
    /// One node of one axis, in the tables of decays.
    laplace_sweep_table: 23.0,
    laplace_sweep_coordinate: 2.25,
    /// One point's deposit on one corner of its cell.
    laplace_sweep_corner: 1.32,
    laplace_sweep_scan: 1.36,

    // Any separable kernel on a grid.
    /// One axis of an orthant, and one plane of its moments.
    orthant_start: 1940.0,
    orthant_plane: 84.5,
    /// One coordinate: grouped once, and located in each orthant.
    moments_grouping: 3.0,
    moments_coordinate: 2.05,
    /// Four moments: deposited by a point, and read off at a node.
    moments_deposit: 0.493,
    moments_readout: 2.53,
    /// One step along an axis before the last, and each plane that it moves.
    moments_step: 32.1,
    moments_step_plane: 41.7,
    /// Four moments of one node: kept up under a window, and shifted on one axis under a decay.
    moments_window: 0.124,
    moments_shift: 0.55,
    /// One number in the tables of an axis.
    moments_table: 2.22,

    // Divide and conquer.
    /// One point: sorted and put back, and each of its coordinates gathered.
    divide_point: 9.18,
    divide_coordinate: 20.2,
    /// One product in the table that reads moments off, for one point.
    divide_readout: 0.185,
    /// One output of one point.
    divide_output: 0.831,
    leaf_start: 140.0,
    leaf_coordinate: 8.32,
    /// A scan along the last axis: each function and output of it, each point, and each moment of a point.
    line_start: 38.6,
    line_point: 2.26,
    line_moment: 0.616,
    /// A split into slabs: each scan, each point, and each running moment of a point.
    slabs_start: 2030.0,
    slabs_point: 14.2,
    slabs_moment: 0.615,
    /// The Laplacian's own split: a point with one output.
    slabs_laplace_point: 16.3,
    /// A halving: the split, one coordinate of a point, and one moment of it.
    halving_start: 1140.0,
    halving_coordinate: 1.92,
    halving_moment: 0.581,

    // Stamps.
    stamps_start: 281.0,
    /// One node of one axis, in the tables of windows.
    stamps_table: 36.5,
    /// One coordinate located, and one axis or output of a point that reaches a node.
    stamps_coordinate: 2.32,
    stamps_point: 18.0,
    /// One factor at one node of an axis.
    stamps_factor: 0.966,
    /// One line of a stamp, and four nodes of it.
    stamps_line: 1.64,
    stamps_quad: 0.864,
    stamps_node: 0.5,

    // The Gaussian's lattice.
    lattice_start: 27500.0,
    /// One point: its splines on one axis, and one node of its footprint.
    lattice_coordinate: 3.76,
    lattice_footprint: 0.15,
    /// One node of a spline, read at a node of a grid.
    lattice_grid_reading: 0.321,
    /// One node of the lattice, and one tap of its filter.
    lattice_node: 2.44,
    lattice_tap: 0.122,

    // Boxes.
    boxes_start: 6600.0,
    /// One coordinate: copied in and out, and moved by one split.
    boxes_copy: 4.19,
    boxes_split: 1.55,
    /// One axis of a source that a leaf keeps.
    boxes_keep: 3.07,

    // Images, and the repair of weak sums.
    /// One cell, in one scan of one function along one axis.
    filter_cell: 1.95,
    /// One row put into a tree, and one search of it.
    tree_row: 87.9,
    tree_search: 5300.0,
}
