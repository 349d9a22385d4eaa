//! Marks on the paths within an engine, so that a test can assert that it reached one. Outside tests they are nothing.

#[cfg(test)]
static REACHED: std::sync::Mutex<std::collections::BTreeSet<&str>> =
    std::sync::Mutex::new(std::collections::BTreeSet::new());

#[inline(always)]
pub fn reached(_path: &'static str) {
    #[cfg(test)]
    REACHED.lock().expect("no test panics with the lock").insert(_path);
}

#[cfg(test)]
pub fn was_reached(path: &str) -> bool {
    REACHED.lock().expect("no test panics with the lock").contains(path)
}
