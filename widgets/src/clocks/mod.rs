//! Widgets for clocks and their skew.
