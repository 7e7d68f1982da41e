//! The list of built-in protocols.

use crate::{Protocol, add, clock, consensus, graph, mpo, phi, ring, star, swim};

/// Something that collects protocols by type.
pub trait Registrar {
    fn add<P: Protocol>(&mut self);
}

/// Adds every built-in protocol, in the order in which they are listed to users.
pub fn register_all(registrar: &mut impl Registrar) {
    add::register(registrar);
    mpo::register(registrar);
    star::register(registrar);
    clock::register(registrar);
    ring::register(registrar);
    graph::register(registrar);
    swim::register(registrar);
    phi::register(registrar);
    consensus::register(registrar);
}
