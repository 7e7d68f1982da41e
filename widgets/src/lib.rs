//! Terminal widgets.
