//! The minimum remaining lifetime (RFC 7987).

use osiris_engine::*;

use crate::lab::*;
use crate::peer::*;

fn lasting(lifetime: u16, sequence: u32) -> Script {
    Script {
        lifetime,
        ..lsp(9, &[]).sequence(sequence)
    }
}

#[test]
fn a_lifetime_below_max_age_is_raised_and_any_other_is_kept() {
    let (mut lab, wire, _) = Lab::with_peer();
    let cases = [
        (1200, 5, 1200),
        (1200, 3000, 3000),
        (2000, 1500, 2000),
        (30, 5, 1200),
        (1200, 0, 0),
    ];
    for (sequence, (own, received, kept)) in (1..).zip(cases) {
        lab.configure(1, |config| config.lsp_lifetime = own);
        lab.send(&wire, &lasting(received, sequence).bytes());
        let held = lab.lsp(1, lsp_id(9, 0)).unwrap();
        assert_eq!(held.received_lifetime(), received);
        assert_eq!(held.remaining_lifetime(held.stored()), kept);
        lab.run(1);
        let passed_on = lab.lsp(2, lsp_id(9, 0)).unwrap().received_lifetime();
        assert_eq!(passed_on, kept.saturating_sub(1));
    }
}

#[test]
fn only_a_new_lsp_near_its_end_from_an_old_neighbor_is_suspect() {
    let (mut lab, wire, _) = Lab::with_peer();
    let is_suspect = |lab: &mut Lab, script| {
        lab.feed(&wire, &[script]);
        lab.run(5);
        lab.events(1).contains(&EventKind::CorruptLifetime {
            lsp: lsp_id(9, 0),
            neighbor: system(PEER),
        })
    };
    assert!(!is_suspect(&mut lab, lasting(59, 1)), "a new adjacency");
    lab.run(60);
    assert!(!is_suspect(&mut lab, lasting(59, 1)), "a known LSP");
    assert!(!is_suspect(&mut lab, lasting(60, 2)));
    assert!(is_suspect(&mut lab, lasting(59, 3)));
    assert!(!is_suspect(&mut lab, lasting(0, 4)), "a purge");
}
