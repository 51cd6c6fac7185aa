//! `crypte._native`: the Rust client, for the Python package beside this folder.
//!
//! Each call starts a [`task::Task`] and returns at once. Python waits for it without the GIL, and
//! gets the JSON and the words that the command of the same name would print.

#![cfg(feature = "extension")]

mod analyst;
mod arguments;
mod arrow;
mod auditor;
mod connection;
mod owner;
mod task;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add(
        "Failure",
        module.py().get_type::<task::exception::Failure>(),
    )?;
    module.add_class::<connection::Connection>()?;
    module.add_class::<task::Task>()?;
    module.add_function(wrap_pyfunction!(analyst::explain_planned, module)?)?;
    module.add_function(wrap_pyfunction!(analyst::warning, module)?)?;
    module.add_function(wrap_pyfunction!(owner::draft_schema, module)?)
}
