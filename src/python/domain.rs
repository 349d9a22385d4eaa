//! The columns' domains, as Python hands them over.

use pyo3::prelude::*;

use super::arrays::choose;
use crate::{Correction, Domain};

/// For each column, or for none, the kind of its domain and two numbers.
#[derive(FromPyObject)]
#[pyo3(transparent)]
pub struct Domains(Vec<(String, f64, f64)>);

impl Domains {
    pub fn read(&self) -> PyResult<Vec<Domain>> {
        let domain = |(kind, low, high): &(String, f64, f64)| {
            let (low, high) = (*low, *high);
            let kinds = [
                ("real", Domain::Real),
                ("periodic", Domain::Periodic { low, high }),
                ("reflect", Domain::Bounded { low, high, correction: Correction::Reflect }),
                ("linear", Domain::Bounded { low, high, correction: Correction::Linear }),
                ("log", Domain::Log { origin: low }),
                ("categorical", Domain::Categorical { labels: high as usize }),
            ];
            choose("domain", kind, &kinds)
        };
        self.0.iter().map(domain).collect()
    }
}
