use osiris_engine::sr::Label;
use osiris_engine::wire::Behavior;

use super::*;
use crate::host::{InstanceId, Link};

const FIRST: Owner = Owner::Instance(InstanceId(0));
const SECOND: Owner = Owner::Instance(InstanceId(1));

fn net(text: &str) -> IpNet {
    text.parse().unwrap()
}

fn ethernet(index: u32) -> Link {
    let (name, address) = (format!("e{index}"), net(&format!("10.0.{index}.1/24")));
    Link::virtual_ethernet(name.into(), index, Default::default(), &[address])
}

/// Link 1 is on 10.0.1.0/24 and link 2 on 10.0.2.0/24.
fn table() -> Table {
    let mut table = Table::default();
    table.set_links([ethernet(1), ethernet(2)].into_iter().collect());
    table
}

fn via(link: u32, gateway: &str, preference: u8, metric: u32) -> Option<Offer> {
    let next_hops = [NextHop {
        link,
        gateway: gateway.parse().ok(),
        ..NextHop::default()
    }]
    .into();
    Some(Offer {
        preference,
        metric,
        next_hops,
        special: None,
    })
}

fn steps(table: &mut Table) -> Vec<String> {
    let show = |verb, key: &Key, hops: &[Hop]| {
        let hops = hops.iter().map(|hop| {
            format!(
                " {}{}",
                hop.gateway.unwrap(),
                if hop.onlink { " onlink" } else { "" }
            )
        });
        format!(
            "{verb} {} {}{}",
            key.prefix,
            key.priority,
            hops.collect::<String>()
        )
    };
    let show = |step: &Step| match step {
        Step::Create(key, Target::Hops(hops)) => show("create", key, hops),
        Step::Replace(key, Target::Hops(hops)) => show("replace", key, hops),
        Step::Delete(key) => show("delete", key, &[]),
        special => format!("{special:?}"),
    };
    table.plan(true).steps.iter().map(show).collect()
}

#[test]
fn only_what_forwarding_sees_is_written() {
    let (mut table, prefix) = (table(), net("192.0.2.0/24"));
    table.offer(FIRST, prefix, via(1, "10.0.1.2", 115, 10));
    assert_eq!(steps(&mut table), ["create 192.0.2.0/24 115 10.0.1.2"]);
    table.offer(FIRST, prefix, via(1, "10.0.1.2", 115, 99));
    assert_eq!(steps(&mut table), [""; 0]);
    table.offer(FIRST, prefix, None);
    table.offer(FIRST, prefix, via(2, "10.9.9.9", 115, 99));
    assert_eq!(
        steps(&mut table),
        ["replace 192.0.2.0/24 115 10.9.9.9 onlink"]
    );
    table.offer(FIRST, prefix, None);
    assert_eq!(steps(&mut table), ["delete 192.0.2.0/24 115"]);
    assert!(table.is_empty());
}

#[test]
fn the_preferred_instance_wins_and_the_other_takes_over_without_a_gap() {
    let (mut table, prefix) = (table(), net("192.0.2.0/24"));
    table.offer(FIRST, prefix, via(1, "10.0.1.2", 115, 10));
    table.offer(SECOND, prefix, via(2, "10.0.2.2", 20, 500));
    assert_eq!(steps(&mut table), ["create 192.0.2.0/24 20 10.0.2.2"]);
    table.offer(SECOND, prefix, None);
    assert_eq!(
        steps(&mut table),
        ["create 192.0.2.0/24 115 10.0.1.2", "delete 192.0.2.0/24 20"]
    );
}

#[test]
fn connected_subnets_and_missing_links_get_no_route() {
    let mut table = table();
    table.offer(FIRST, net("10.0.2.0/24"), via(1, "10.0.1.2", 115, 10));
    table.offer(FIRST, net("192.0.2.0/24"), via(3, "10.0.3.2", 115, 10));
    assert_eq!(steps(&mut table), [""; 0]);
}

#[test]
fn a_steered_repair_is_left_out_where_labels_cannot_be_pushed() {
    let mut table = table();
    let repair = via(1, "10.0.1.2", 115, 10).map(|offer| Offer {
        next_hops: [NextHop {
            is_steered: true,
            ..offer.next_hops[0].clone()
        }]
        .into(),
        ..offer
    });
    table.offer(FIRST, net("192.0.2.0/24"), repair);
    assert_eq!(steps(&mut table), ["create 192.0.2.0/24 115 10.0.1.2"]);
    table.stop_pushing_labels();
    assert_eq!(steps(&mut table), ["delete 192.0.2.0/24 115"]);
}

#[test]
fn an_own_sid_moves_at_once_to_a_link_with_ipv6_and_is_left_out_without_srv6() {
    let ipv6 = |index| {
        let name = format!("e{index}").into();
        Link::virtual_ethernet(name, index, Default::default(), &[net("fe80::1/64")])
    };
    let mut table = Table::default();
    table.set_links([ethernet(1), ipv6(2), ipv6(3)].into_iter().collect());
    let end = via(1, "", 1, 0).map(|offer| Offer {
        next_hops: [NextHop {
            link: NextHop::ANY_LINK,
            tunnel: Some(Box::new(Tunnel::EndDt6)),
            ..NextHop::default()
        }]
        .into(),
        ..offer
    });
    let link = |table: &mut Table| match table.plan(true).steps[0].target() {
        Some(Target::Hops(hops)) => hops[0].link,
        other => panic!("{other:?}"),
    };
    table.offer(FIRST, net("fc00:0:1:2::/128"), end);
    assert_eq!(link(&mut table), 2);
    table.set_links([ethernet(1), ipv6(3)].into_iter().collect());
    assert_eq!(link(&mut table), 3);
    table.stop_using_tunnels();
    assert_eq!(steps(&mut table), ["delete fc00:0:1:2::/128 1"]);
}

#[test]
fn an_audit_restores_what_the_kernel_lost() {
    let mut table = table();
    table.offer(FIRST, net("192.0.2.0/24"), via(1, "10.0.1.2", 115, 10));
    table.offer(FIRST, net("198.51.100.1/32"), via(1, "10.0.1.2", 115, 10));
    let [Step::Create(key, Target::Hops(hops)), _] = &table.plan(true).steps[..] else {
        panic!("two new routes")
    };
    table.audit(
        vec![Route {
            key: *key,
            is_isis: true,
            special: None,
            hops: hops[..].into(),
            group: None,
        }],
        &BTreeMap::new(),
    );
    assert_eq!(steps(&mut table), ["create 192.0.2.0/24 115 10.0.1.2"]);
}

#[test]
fn a_route_pushes_no_label_while_it_has_lost_it() {
    let (mut table, prefix) = (table(), net("192.0.2.1/32"));
    let labelled = via(1, "10.0.1.2", 115, 10).map(|offer| Offer {
        next_hops: [NextHop {
            labels: [Label::FIRST_ORDINARY].into_iter().collect(),
            ..offer.next_hops[0].clone()
        }]
        .into(),
        ..offer
    });
    table.offer(FIRST, prefix, labelled);
    for (loser, pushes) in [(SECOND, true), (FIRST, false), (SECOND, true)] {
        table.set_unlabelled([(prefix, loser)].into());
        let steps = table.plan(false).steps;
        assert_eq!(Vec::from_iter(steps.iter().map(Step::has_labels)), [pushes]);
    }
}

#[test]
fn an_end_x_sid_names_a_route_to_its_neighbor_which_goes_with_it() {
    let neighbor = via(2, "fe80::2", 0, 0).map(|it| it.next_hops[0].clone());
    let sid = "fc00:0:1:40::".parse().unwrap();
    let offer = |table: &mut Table, behavior| {
        for (prefix, offer) in Offer::of_behavior(sid, behavior) {
            table.offer(FIRST, prefix, offer);
        }
    };
    for has_srv6 in [true, false] {
        let mut table = table();
        offer(&mut table, Some((Behavior::END_X, neighbor.clone())));
        let [onward, own] = &table.plan(false).steps[..] else {
            panic!("two routes are needed");
        };
        let Some(&Tunnel::EndX(named)) = own.tunnel() else {
            panic!("{own:?}");
        };
        assert_eq!(onward.key().prefix.addr(), named);
        assert!(net("100:0:0:1::/64").contains(&onward.key().prefix));
        let Some(Target::Hops(hops)) = onward.target() else {
            panic!("{onward:?}");
        };
        assert_eq!((hops[0].link, hops[0].gateway), (2, "fe80::2".parse().ok()));
        match has_srv6 {
            true => offer(&mut table, None),
            false => table.stop_using_tunnels(),
        }
        let gone = [onward, own].map(|it| Step::Delete(it.key()));
        assert_eq!(table.plan(false).steps, gone);
    }
}
