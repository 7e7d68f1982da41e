//! What surrounds the programs, in the host: their clients and the services.

use std::sync::Arc;

use omegascope_engine::registry::{Input, Machine, Output};
use omegascope_protocols::{Moment, Table, Time, seeded_rng_named};

use super::clients::Clients;
use super::services::Services;
use super::settings::Settings;
use super::wire::{Address, Body, Packet};

pub struct Surroundings {
    services: Services,
    /// `None` without a workload.
    clients: Option<Clients>,
}

impl Surroundings {
    pub fn new(settings: Arc<Settings>) -> Surroundings {
        let rng = |name| seeded_rng_named(settings.cluster.seed, name, &[]);
        let clients = |kind| Clients::new(kind, settings.clone(), rng("clients"));
        Surroundings {
            services: Services::new(rng("seq-kv"), rng("lww-kv")),
            clients: settings.workload.map(clients),
        }
    }

    fn on_packet(&mut self, packet: &Packet, now: Time, outputs: &mut Vec<Output>) {
        let Address::Service(service) = packet.dest else {
            if let Some(clients) = &mut self.clients {
                clients.on_packet(packet, now, outputs);
            }
            return;
        };
        if let Some(clients) = &mut self.clients {
            clients.count_service_call();
        }
        let answer = (self.services).answer(service, packet.src, &Body::of(&packet.body));
        let reply = Packet::new(packet.dest, packet.src, answer);
        match reply.dest {
            Address::Node(_) => outputs.push(reply.send(Body::of(&reply.body).kind())),
            // A proxy passed on the client's own request.
            Address::Client(_) => self.on_packet(&reply, now, outputs),
            Address::Service(_) | Address::Omegascope => {}
        }
    }
}

impl Machine for Surroundings {
    fn handle(&mut self, input: Input<'_>, moment: Moment, outputs: &mut Vec<Output>) {
        let now = moment.steady;
        match (input, &mut self.clients) {
            (Input::Message { payload, .. }, _) => {
                if let Some(packet) = Packet::decode(payload) {
                    self.on_packet(&packet, now, outputs);
                }
            }
            (Input::Start, Some(clients)) => clients.start(now, outputs),
            (Input::Timer(token), Some(clients)) => clients.on_timer(token, now, outputs),
            _ => {}
        }
    }

    fn tables(&self, _now: Time) -> Vec<Table> {
        Vec::new()
    }
}
