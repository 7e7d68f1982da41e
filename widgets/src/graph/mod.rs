//! Widgets for timeliness graphs.
