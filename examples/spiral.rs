//! An ECDF, a density and a regression on points along a spiral: `cargo run --release --example spiral`.

use std::time::Instant;

use ogive::{At, Grid, Kernel, Sample};

fn main() -> ogive::Result<()> {
    let angles: Vec<f64> = (0..500_000).map(|i| 12.0 * (f64::from(i) / 500_000.0).sqrt()).collect();
    let data: Vec<[f64; 2]> = angles.iter().map(|t| [t * t.cos(), t * t.sin()]).collect();
    let sample = Sample::new(&data);

    let start = Instant::now();
    let ecdf = sample.ecdf(At::Data)?;
    println!(
        "The ECDF at all {} points took {:.0?}; at the last it is {}.",
        data.len(),
        start.elapsed(),
        ecdf[data.len() - 1]
    );

    let (smoother, grid) = (sample.smoother(&Kernel::laplacian(), 0.4), Grid::covering(&data, [24, 64], 1.0)?);
    let density = smoother.kde(&grid)?;
    let peak = density.iter().copied().fold(0.0, f64::max);
    for row in density.chunks(64) {
        println!(
            "{}",
            row.iter()
                .map(|value| [' ', '.', ':', '+', '#'][(4.0 * value / peak).round() as usize])
                .collect::<String>()
        );
    }

    let fit = smoother.regression(&angles, &[[-9.4, 0.0]], 0)?;
    println!("Near (-9.4, 0) the spiral has turned by {:.2} radians.", fit[0]);
    Ok(())
}
