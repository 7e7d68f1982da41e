//! The list of built-in protocols.

use crate::{Protocol, add, clock, consensus, graph, mpo, phi, ring, star, swim};

/// Something that collects protocols by type.
pub trait Registrar {
    fn add<P: Protocol>(&mut self);
}

/// Adds every built-in protocol, in the order in which they are listed to users.
pub fn register_all(registrar: &mut impl Registrar) {
    registrar.add::<add::OmegaAdd>();
    registrar.add::<add::OmegaAddOpen>();
    registrar.add::<mpo::OmegaMpo>();
    registrar.add::<star::OmegaStar>();
    registrar.add::<add::SuspectAdd>();
    registrar.add::<add::SuspectAddOpen>();
    registrar.add::<swim::Swim>();
    registrar.add::<phi::Phi>();
    registrar.add::<consensus::Consensus>();
    registrar.add::<clock::Clock>();
    registrar.add::<ring::Ring>();
    registrar.add::<graph::Graph>();
    registrar.add::<graph::GraphEfficient>();
    registrar.add::<graph::DeltaGraph>();
}
