//! Widgets for robots on a ring.
