use omegascope_protocols::{NodeId, seeded_rng};
use serde_json::{Value, json};

use super::*;

fn services() -> Services {
    Services::new(seeded_rng(1, [0]), seeded_rng(1, [1]))
}

fn ask(services: &mut Services, service: Service, caller: u32, body: Value) -> Value {
    let caller = Address::Node(NodeId(caller));
    let reply = services.answer(service, caller, &Body::of(&body.to_string()));
    serde_json::from_str(&reply).unwrap()
}

fn read(services: &mut Services, service: Service, caller: u32) -> i64 {
    let reply = ask(services, service, caller, json!({"type": "read", "key": 0}));
    reply["value"].as_i64().unwrap_or(-1)
}

fn write(services: &mut Services, service: Service, value: i64) {
    let body = json!({"type": "write", "key": 0, "value": value});
    assert_eq!(ask(services, service, 0, body)["type"], "write_ok");
}

#[test]
fn lin_kv_reads_writes_and_compares_any_json() {
    let services = &mut services();
    let mut ask = |body| ask(services, Service::LinKv, 0, body);
    let key = json!({"a": [1]});
    let read = json!({"type": "read", "key": key, "msg_id": 0});
    let cas = json!({"type": "cas", "key": key, "from": null, "to": [2]});
    let mut create = cas.clone();
    create["create_if_not_exists"] = true.into();
    assert_eq!(ask(read.clone())["code"], 20);
    assert_eq!(ask(cas.clone())["code"], 20);
    assert_eq!(ask(create.clone())["type"], "cas_ok");
    assert_eq!(ask(create)["code"], 22);
    ask(json!({"type": "write", "key": key, "value": null}));
    assert_eq!(ask(cas)["type"], "cas_ok");
    let found = json!({"type": "read_ok", "in_reply_to": 0, "value": [2]});
    assert_eq!(ask(read), found);
    assert_eq!(ask(json!({"type": "write", "key": 1}))["code"], 12);
    assert_eq!(ask(json!({"type": "drop"}))["code"], 10);
}

#[test]
fn seq_kv_is_stale_for_others_but_never_goes_back() {
    let services = &mut services();
    let (mut last, mut stale_reads) = (-1, 0);
    for value in 0..200 {
        write(services, Service::SeqKv, value);
        assert_eq!(read(services, Service::SeqKv, 0), value);
        let seen = read(services, Service::SeqKv, 1);
        assert!((last..=value).contains(&seen));
        stale_reads += i64::from(seen < value);
        last = seen;
    }
    assert!(stale_reads > 20, "{stale_reads}");
    write(services, Service::SeqKv, 200);
    let elsewhere = json!({"type": "write", "key": "other", "value": 0});
    ask(services, Service::SeqKv, 1, elsewhere);
    assert_eq!(read(services, Service::SeqKv, 1), 200);
}

#[test]
fn seq_kv_never_lets_a_stale_cas_through() {
    let services = &mut services();
    for value in 0..200 {
        write(services, Service::SeqKv, value);
        let cas = json!({"type": "cas", "key": 0, "from": value - 1, "to": -5});
        assert_eq!(ask(services, Service::SeqKv, 1, cas)["type"], "error");
    }
}

#[test]
fn lww_kv_loses_writes_yet_comes_to_agree() {
    let services = &mut services();
    let mut lost = 0;
    for round in 0..50 {
        (0..3).for_each(|step| write(services, Service::LwwKv, round * 3 + 2 - step));
        let reads: Vec<i64> = (0..100)
            .map(|_| read(services, Service::LwwKv, 0))
            .collect();
        assert!(reads[80..].iter().all(|&value| value == reads[99]));
        lost += i64::from(reads[99] != round * 3);
    }
    assert!((1..50).contains(&lost), "{lost}");
}

#[test]
fn timestamps_grow_whoever_asks() {
    let services = &mut services();
    let stamps = [0, 1, 0]
        .map(|caller| ask(services, Service::LinTso, caller, json!({"type": "ts"}))["ts"].clone());
    assert_eq!(stamps, [0, 1, 2]);
}

#[test]
fn a_full_store_refuses_writes_and_still_reads() {
    let services = &mut services();
    let large = "x".repeat(MOST_STORED_MB << 14);
    let refused = (0..100).find(|key| {
        let body = json!({"type": "write", "key": key, "value": large});
        ask(services, Service::LinKv, 0, body)["code"] == 11
    });
    assert_eq!(refused, Some(64));
    let reply = ask(
        services,
        Service::LinKv,
        0,
        json!({"type": "read", "key": 0}),
    );
    assert_eq!(reply["value"], large);
}
