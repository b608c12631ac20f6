//! Flooding through a controller. Routers 1 and 2 are spines, 3 to 5 leaves, and 6 the controller.

use std::collections::BTreeSet;

use osiris_engine::drafts::controller::*;
use osiris_engine::wire::{ALL_L2_ISS, Frame};
use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

const ROUTERS: [u8; 5] = [1, 2, 3, 4, 5];
const CONTROLLER: u8 = 6;

struct Site {
    lab: Lab,
    fabric: Vec<Wire>,
    lan: Wire,
}

impl Site {
    /// Router 7 is a spare, on the LAN but disabled.
    fn new(seed: u64) -> Self {
        let mut lab = Lab::seeded(7, seed);
        let pairs = (1..=2).flat_map(|spine| (3..=5).map(move |leaf| (spine, leaf)));
        let fabric = pairs.map(|(a, b)| lab.link(a, b, 10)).collect();
        let lan = lab.lan(&[1, 2, 3, 4, 5, 6, 7]);
        let mut site = Self { lab, fabric, lan };
        for number in ROUTERS {
            site.assign(number, Some(Role::Router));
        }
        site.assign(CONTROLLER, Some(Role::Controller));
        site.lab.configure(7, |it| it.enabled = false);
        site.lab.run(15);
        site
    }

    fn assign(&mut self, number: u8, role: Option<Role>) {
        let config = role.map(|role| ControllerConfig::new(role, &self.lan.name));
        self.lab
            .configure(number, |it| it.drafts.controller = config);
    }

    fn state(&mut self, number: u8) -> ControllerState {
        let snapshot = self.lab.snapshot(number);
        snapshot.drafts().controller.as_ref().unwrap()[Level::L2].clone()
    }

    /// The LSPs and SNPs on the fabric while `action` runs.
    fn on_fabric(&mut self, action: impl FnOnce(&mut Lab)) -> usize {
        self.lab.tally(&self.fabric, &[LSP, CSNP, PSNP], action)
    }

    fn assert_equal_databases(&mut self, routers: &[u8]) {
        let versions = |&number: &u8| -> Vec<_> {
            let snapshot = self.lab.snapshot(number);
            let live = snapshot.lsps(Level::L2).filter(|it| !it.is_purge());
            live.map(|it| (it.id(), it.sequence(), it.checksum()))
                .collect()
        };
        let distinct: BTreeSet<_> = routers.iter().map(versions).collect();
        assert_eq!(distinct.len(), 1, "{distinct:#?}");
    }
}

fn rename(lab: &mut Lab, number: u8, name: &str) {
    lab.configure(number, |it| it.hostname = Some(name.into()));
}

#[test]
fn a_change_takes_one_unicast_and_one_multicast_and_all_acknowledge_it() {
    let mut site = Site::new(1);
    site.lab.network.take_frames(site.lan.segment);
    let on_fabric = site.on_fabric(|lab| {
        rename(lab, 3, "new");
        lab.run(30);
    });
    assert_eq!(on_fabric, 0);
    let controller = MacAddress([2, 0, 0, 0, 7, CONTROLLER]);
    let (mut lsps, mut acknowledgers) = (Vec::new(), Vec::new());
    for captured in site.lab.network.take_frames(site.lan.segment) {
        let frame = Frame::parse(&captured.frame).unwrap();
        let (sender, pdu) = (frame.source.0[5], frame.payload);
        let expected = if sender == CONTROLLER {
            ALL_L2_ISS
        } else {
            controller
        };
        assert_eq!(frame.destination, expected);
        match pdu[4] {
            LSP => lsps.push(sender),
            PSNP => acknowledgers.push(sender),
            LAN_HELLO => assert_eq!(pdu[19], if sender == CONTROLLER { 64 } else { 0 }),
            _ => assert_eq!(sender, CONTROLLER),
        }
    }
    assert_eq!((lsps, acknowledgers), (vec![3, CONTROLLER], ROUTERS.into()));
    site.assert_equal_databases(&[1, 2, 3, 4, 5, 6]);
    assert_eq!(site.lab.state(3, &site.lan).adjacencies.len(), 1);
    assert_eq!(site.state(3).controller, Some(system(CONTROLLER)));
}

#[test]
fn no_route_crosses_the_management_lan() {
    let mut site = Site::new(1);
    assert_eq!(site.lab.path(3, loopback(4)), Some((20, vec![1, 2])));
    for wire in [&site.fabric[1], &site.fabric[4]] {
        site.lab.set_link(4, &wire.name, |it| it.up = false);
    }
    site.lab.run(2);
    assert_eq!(site.lab.path(3, loopback(4)), None);
    assert_eq!(site.lab.path(3, loopback(CONTROLLER)), None);
}

#[test]
fn a_router_is_silent_until_it_hears_a_controller() {
    let mut site = Site::new(1);
    site.lab.crash(CONTROLLER);
    site.lab.run(5);
    let all = [LAN_HELLO, LSP, CSNP, PSNP];
    assert_eq!(site.lab.tally(&[site.lan], &all, |lab| lab.run(10)), 0);
}

#[test]
fn databases_stay_equal_when_the_controller_dies_and_returns() {
    for seed in 0..5 {
        let mut site = Site::new(seed);
        site.lab.crash(CONTROLLER);
        // Nobody knows yet, so these go to the dead controller.
        rename(&mut site.lab, 5, "unheard");
        for end in [1, 3] {
            site.lab
                .set_link(end, &site.fabric[0].name, |it| it.up = false);
        }
        site.lab.run(5);
        site.assert_equal_databases(&ROUTERS);
        assert_eq!(site.lab.path(4, loopback(3)), Some((20, vec![2])));
        assert_eq!(site.state(4).controller, None);

        rename(&mut site.lab, 4, "flooded");
        site.lab.run_ms(1100);
        site.assert_equal_databases(&ROUTERS);

        site.lab.restart(CONTROLLER);
        site.lab.run(15);
        site.assert_equal_databases(&[1, 2, 3, 4, 5, 6]);
        assert_eq!(site.on_fabric(|lab| lab.run(30)), 0);
    }
}

#[test]
fn only_the_links_of_a_router_off_the_lan_flood() {
    let mut site = Site::new(1);
    site.lab.set_link(3, &site.lan.name, |it| it.up = false);
    rename(&mut site.lab, 5, "meanwhile");
    site.lab.run(1);
    site.assert_equal_databases(&[1, 2, 3, 4, 5, 6]);
    let others = [1, 2, 4, 5].map(|index| site.fabric[index].clone());
    let sent = site.lab.tally(&others, &[LSP, CSNP, PSNP], |lab| {
        rename(lab, 3, "off");
        rename(lab, 4, "on");
        lab.run(20);
    });
    assert_eq!(sent, 0);
    site.assert_equal_databases(&[1, 2, 3, 4, 5, 6]);
}

#[test]
fn a_neighbor_without_the_extension_gets_standard_flooding() {
    let mut site = Site::new(1);
    site.assign(3, None);
    site.lab
        .circuit(3, &site.lan.name, |it| it.priority = PerLevel::both(0));
    site.lab.run(30);
    let Site { lab, fabric, lan } = &mut site;
    let on_lan = lab.tally(std::slice::from_ref(lan), &[LSP], |lab| {
        let sent = lab.watch(1, &fabric[0], LSP, |lab| {
            rename(lab, 1, "new");
            lab.run(60);
        });
        assert_eq!(sent.len(), 1);
    });
    // It never acknowledges, and the controller gives up on it.
    assert!((5..=7).contains(&on_lan), "{on_lan}");
    assert_eq!(site.state(CONTROLLER).unacknowledged, 0);
    site.assert_equal_databases(&[1, 2, 3, 4, 5, 6]);
}

#[test]
fn lost_lsps_are_sent_again_without_any_csnp() {
    for lost_after in [0, 10] {
        let mut site = Site::new(1);
        site.lab
            .circuit(CONTROLLER, &site.lan.name, |it| it.csnp_interval = 600);
        site.lab.run(11);
        // The LSP is issued after 10 ms, and takes 1 ms to the controller.
        rename(&mut site.lab, 3, "new");
        site.lab.run_ms(lost_after);
        let segment = site.lan.segment;
        site.lab.network.set_loss(segment, 1.0);
        site.lab.run_ms(100);
        site.lab.network.set_loss(segment, 0.0);
        let waiting = [3, CONTROLLER].map(|it| site.state(it).unacknowledged);
        assert_eq!(waiting, [1, usize::from(lost_after > 0)]);
        site.lab.run(6);
        site.assert_equal_databases(&[1, 2, 3, 4, 5, 6]);
        assert_eq!(
            [3, CONTROLLER].map(|it| site.state(it).unacknowledged),
            [0, 0]
        );
    }
}

#[test]
fn a_second_controller_takes_over() {
    let mut site = Site::new(1);
    site.assign(7, Some(Role::Controller));
    site.lab
        .circuit(7, &site.lan.name, |it| it.priority = PerLevel::both(1));
    site.lab.configure(7, |it| it.enabled = true);
    site.lab.run(15);
    assert_eq!(site.state(3).controller, Some(system(CONTROLLER)));
    site.assert_equal_databases(&[1, 2, 3, 4, 5, 6, 7]);

    site.lab.crash(CONTROLLER);
    site.lab.run(15);
    assert_eq!(site.state(3).controller, Some(system(7)));
    let sent = site.on_fabric(|lab| {
        rename(lab, 3, "new");
        lab.run(20);
    });
    assert_eq!(sent, 0);
    site.assert_equal_databases(&[1, 2, 3, 4, 5, 7]);
}

#[test]
fn databases_converge_over_a_lossy_lan() {
    for seed in 0..5 {
        let mut site = Site::new(seed);
        site.lab.network.set_loss(site.lan.segment, 0.3);
        for (round, number) in ROUTERS.into_iter().cycle().take(20).enumerate() {
            rename(&mut site.lab, number, &format!("round{round}"));
            site.lab.run(1);
        }
        site.lab.network.set_loss(site.lan.segment, 0.0);
        site.lab.run(20);
        site.assert_equal_databases(&[1, 2, 3, 4, 5, 6]);
    }
}
