//! What becomes of packets, judged by the records of each send and delivery.

use omegascope::engine::event::{Detail, DropCause, Event, PacketId};
use omegascope::protocols::Time;

use crate::lab::{Lab, Watcher};

/// The sends, deliveries and drops on one link, each with its time.
#[derive(Default)]
struct Passage {
    sent: Vec<(PacketId, Time)>,
    delivered: Vec<(PacketId, Time)>,
    dropped: Vec<DropCause>,
}

fn passage(seen: &Watcher, link: (u32, u32)) -> Passage {
    let mut passage = Passage::default();
    for record in &seen.records {
        let Event::Detail { node, detail, .. } = &record.event else {
            continue;
        };
        match detail {
            Detail::Send { to, id, .. } if (node.0, to.0) == link => {
                passage.sent.push((*id, record.at))
            }
            Detail::Deliver { from, id } if (from.0, node.0) == link => {
                passage.delivered.push((*id, record.at));
            }
            Detail::Drop {
                from, to, cause, ..
            } if (from.0, to.0) == link => passage.dropped.push(*cause),
            _ => {}
        }
    }
    passage
}

#[test]
fn records_come_in_causal_order_with_exact_counts_and_end_on_time() {
    let lab = Lab::new();
    let script = ["1s crash 0", "1.5s restart 0", "2s loss 1 50%"];
    let host = lab.serve_in_detail("--protocol suspect-add --nodes 4 --duration 4s", &script);
    let mut seen = lab.attach(&host, "ada");
    seen.until_end();
    seen.assert_causal_order();
    let last = seen.records.last().unwrap();
    assert_eq!((last.at, &last.event), (Time::from_secs(4), &Event::End));

    let links = (0..4).flat_map(|from| (0..4).map(move |to| (from, to)));
    let passages: Vec<Passage> = links.map(|link| passage(&seen, link)).collect();
    let total = |count: fn(&Passage) -> usize| passages.iter().map(count).sum::<usize>() as u64;
    let (traffic, journal) = (&seen.observer.watches()[0].traffic, seen.observer.journal());
    assert_eq!(journal.details_skipped, 0);
    assert_eq!(traffic.total.packets, total(|passage| passage.sent.len()));
    assert_eq!(traffic.dropped, total(|passage| passage.dropped.len()));
    assert!(journal.wire_bytes > traffic.total.bytes);

    let count =
        |is_meant: fn(&Event) -> bool| seen.records.iter().filter(|r| is_meant(&r.event)).count();
    assert!(
        count(|event| matches!(event, Event::Tally { .. })) <= 2 * 40,
        "tallies are merged"
    );
    assert!(count(|event| matches!(event, Event::MeasuredDelay { .. })) > 0);
    assert!(count(|event| matches!(event, Event::Tables { .. })) > 0);
}

#[test]
fn faults_are_one_way_and_a_delayed_packet_outlives_its_sender() {
    let lab = Lab::new();
    let script = ["0s delay 0->1 1500ms", "0s cut 0->2"];
    let host = lab.serve_in_detail("--protocol suspect-add --nodes 3", &script);
    let mut seen = lab.attach(&host, "ada");
    seen.until("sends", |seen| passage(seen, (0, 1)).sent.len() >= 4);
    seen.until("the way back", |seen| {
        !passage(seen, (2, 0)).delivered.is_empty()
    });
    let crashed_at = seen.run("crash 0");
    seen.until("a delivery after the crash", |seen| {
        let delivered = passage(seen, (0, 1)).delivered;
        delivered.len() >= 3 && delivered.last().is_some_and(|(_, at)| *at > crashed_at)
    });
    let (delayed, cut) = (passage(&seen, (0, 1)), passage(&seen, (0, 2)));
    for (sent, delivered) in delayed.sent.iter().zip(&delayed.delivered) {
        assert_eq!(sent.0, delivered.0);
        assert!(delivered.1 - sent.1 >= Time::from_millis(1500));
    }
    assert_eq!(cut.delivered, []);
    assert_eq!(cut.dropped, vec![DropCause::Cut; cut.sent.len()]);
}

/// Node 1 both dials and is dialled, and is paused for longer than the idle timeout of 8 s.
#[test]
fn a_reliable_channel_loses_nothing_to_a_cut_loss_or_a_pause_past_the_idle_timeout() {
    let lab = Lab::new();
    let script = [
        "0s cut 0->1",
        "0s loss 2->1 50%",
        "1s heal",
        "2s pause 1",
        "13s resume 1",
    ];
    let host = lab.serve_in_detail("--protocol graph --nodes 3 --period 200ms", &script);
    let mut seen = lab.attach(&host, "ada");
    for link in [(0, 1), (2, 1), (1, 0), (1, 2)] {
        seen.until("a packet from after the pause", |seen| {
            let Passage {
                sent, delivered, ..
            } = passage(seen, link);
            let last = delivered.len().checked_sub(1).map(|index| sent[index].1);
            last.is_some_and(|sent_at| sent_at > Time::from_secs(13))
        });
        let Passage {
            sent,
            delivered,
            dropped,
        } = passage(&seen, link);
        assert!(
            sent.iter()
                .zip(&delivered)
                .all(|(sent, delivered)| sent.0 == delivered.0)
        );
        assert_eq!(dropped, []);
    }
    assert!(passage(&seen, (0, 1)).delivered[0].1 >= Time::from_secs(1));
}

#[test]
fn a_restarted_node_gets_no_stale_burst() {
    let lab = Lab::new();
    let script = ["0s cut 0->1", "500ms pause 1", "1s heal", "1.5s restart 1"];
    let host = lab.serve_in_detail("--protocol graph --nodes 3", &script);
    let mut seen = lab.attach(&host, "ada");
    seen.until("a delivery", |seen| {
        !passage(seen, (0, 1)).delivered.is_empty()
    });
    let Passage {
        sent, delivered, ..
    } = passage(&seen, (0, 1));
    let (_, sent_at) = sent.iter().find(|(id, _)| *id == delivered[0].0).unwrap();
    assert!(*sent_at >= Time::from_millis(1500) && sent[0].1 < *sent_at);
}

#[test]
fn neither_starting_nor_waking_up_makes_a_node_suspect_its_peers() {
    let lab = Lab::new();
    let flags = "--protocol suspect-add --nodes 4 --period 1s --duration 10s";
    let host = lab.serve(flags, &["2.5s pause 1", "8.2s resume 1"]);
    let mut seen = lab.attach(&host, "ada");
    seen.until_end();
    let suspicions = seen.records.iter().flat_map(|record| match &record.event {
        Event::View { view, .. } => view.suspects.clone().unwrap(),
        _ => Vec::new(),
    });
    let suspected: std::collections::BTreeSet<u32> = suspicions.map(|node| node.0).collect();
    assert_eq!(suspected, [1].into());
}
