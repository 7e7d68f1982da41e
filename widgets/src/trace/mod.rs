//! Widgets for traces.
