//! The terminal widgets of omegascope, as pure functions of plain data.
//!
//! Widgets draw in Unicode with the styles of [`theme`]. A last pass over the buffer, [`Look::apply`],
//! fits the picture to the terminal, so no widget needs to know about ASCII or colour depth.

pub mod clocks;
pub mod glyph;
pub mod graph;
pub mod ring;
pub mod testing;
pub mod text;
pub mod theme;
pub mod trace;

mod canvas;
mod chart;
mod lanes;
mod look;
mod matrix;
mod network;
mod page;
mod panel;
mod table;
#[cfg(test)]
mod tests;
mod tree;

pub use canvas::{Canvas, Point};
pub use chart::Chart;
pub use lanes::{Lane, Lanes, Slot};
pub use look::{Colours, Look};
pub use matrix::Matrix;
pub use network::{Arrangement, Health, Network, Wire};
pub use page::page;
pub use panel::{notice, panel, panel_with_note, put, put_lines, put_right};
pub use table::{Column, Table, window};
pub use tree::tree;
