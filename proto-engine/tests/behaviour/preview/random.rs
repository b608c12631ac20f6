//! In seeded random networks, a preview's routes are the real ones after the commit or failure.

use std::collections::{BTreeMap, BTreeSet};

use osiris_engine::sr::Algorithm;
use osiris_engine::*;

use super::*;
use crate::mesh::*;
use crate::segments::{block, sid};

/// The previews of one event, by the router that made each.
type Previews = Vec<(u8, Preview)>;

type Neighbors = BTreeSet<(InterfaceName, SystemId, Level, TopologyId)>;

impl Mesh {
    fn any_router(&mut self) -> u8 {
        *self.rng.choice(&self.alive).unwrap()
    }

    fn neighbors(&mut self, number: u8) -> Neighbors {
        let mut all = Neighbors::new();
        for (name, circuit) in self.lab.snapshot(number).circuits() {
            for it in circuit
                .adjacencies
                .iter()
                .filter(|it| it.state == AdjacencyState::Up)
            {
                for (level, &topology) in it
                    .usage
                    .iter()
                    .flat_map(|level| it.topologies.iter().map(move |id| (level, id)))
                {
                    all.insert((name.clone(), it.system_id, level, topology));
                }
            }
        }
        all
    }

    /// Every other router previews it, if it is in a database of theirs.
    fn fail_router(&mut self) -> (String, Previews) {
        let victim = self.any_router();
        self.alive.remove(&victim);
        let mut previews = Vec::new();
        for &number in &self.alive {
            let mut preview = self.lab.preview(number);
            if preview
                .before()
                .atlases()
                .iter()
                .any(|it| it.has(system(victim).node()))
            {
                preview.fail_router(system(victim));
                previews.push((number, preview));
            }
        }
        // A cable without an adjacency is in no LSP, so only its loss of carrier would tell of it.
        let before = self.lab.snapshot(victim);
        self.lab.crash(victim);
        for Medium { wire, metrics, .. } in self.media.iter().filter(|it| !it.is_lan) {
            let circuit = before.circuit(&wire.name);
            if circuit.is_some_and(|it| it.counters.adjacency_number > 0) {
                for &end in metrics.keys() {
                    self.lab.set_link(end, &wire.name, |link| link.up = false);
                }
            }
        }
        (format!("router {victim} fails"), previews)
    }

    /// Every router previews it that can tell it from parallel links.
    fn fail_link(&mut self) -> (String, Previews) {
        let index = self.rng.usize(..self.media.len());
        let Medium {
            wire,
            is_lan,
            metrics,
        } = &self.media[index];
        let (&near, &metric) = self.rng.choice(metrics).unwrap();
        let ends: Vec<_> = metrics
            .keys()
            .copied()
            .filter(|&it| !is_lan || it == near)
            .collect();
        let state = self
            .lab
            .snapshot(near)
            .circuit(&wire.name)
            .cloned()
            .unwrap_or_default();
        let address = net(&format!("10.0.{}.{near}/32", &wire.name[1..])).addr();
        let near_id = self
            .lab
            .snapshot(near)
            .system_id()
            .unwrap_or_default()
            .node();
        let mut previews = Vec::new();
        for &number in &self.alive {
            let mut preview = self.lab.preview(number);
            let named = preview.before().atlases().into_iter().find_map(|atlas| {
                let adjacency = state
                    .adjacencies
                    .iter()
                    .find(|it| it.usage.contains(atlas.level()))?;
                let far = state.lan_id[atlas.level()].unwrap_or(adjacency.system_id.node());
                let mut links = atlas.links_between(near_id, far);
                links.retain(|it| match it.addresses[..] {
                    [] => it.metric == metric,
                    _ => it.addresses.contains(&address),
                });
                (links.len() == 1 && atlas.reaches(near_id)).then_some((atlas, links))
            });
            match named {
                Some((atlas, links)) if !ends.contains(&number) || number == near => {
                    preview.fail_links(&atlas, &links)
                }
                _ if ends.contains(&number) => {
                    assert!(preview.fail_interface(&wire.name))
                }
                _ => continue,
            }
            previews.push((number, preview));
        }
        for &end in &ends {
            self.lab.set_link(end, &wire.name, |link| link.up = false);
        }
        (format!("{} fails at {ends:?}", wire.name), previews)
    }

    fn commit_to_instance(&mut self) -> (String, Previews) {
        let (number, choice) = (self.any_router(), self.rng.u8(..11));
        let (mut preview, rng) = (self.lab.preview(number), &mut self.rng);
        self.lab.configure(number, |config| {
            match choice {
                0 => config.overload ^= true,
                1 => config.levels = rng.choice([Levels::L1, Levels::L2, Levels::Both]).unwrap(),
                2 => config.area_addresses = area(rng.choice(["49.0001", "49.0002"]).unwrap()),
                3 => config.families.ipv6 ^= true,
                4 => config.max_paths = Some(1),
                5 => config.system_id = Some(system(number + 100)),
                6 => config.flex_algos.clear(),
                7 => {
                    config.policy.leaking.within = [loopback(7), loopback(1)].into_iter().collect()
                }
                8 => config.topologies.ipv6 = None,
                9 => {
                    let own = config.flex_algos.entry(FLEX).or_default();
                    own.definition.insert(Definition::default()).max_delay = Some(rng.u32(2..5));
                    own.priority = 200;
                }
                _ => {
                    let segments = config.segment_routing.get_or_insert_default();
                    segments.srgb = block(&[(20_000, 20_000 + rng.u32(3..300))]);
                    sid(segments, loopback(number), rng.u32(1..=7));
                }
            }
            preview.commit(|engine, now| engine.set_config(now, config.clone()));
        });
        (
            format!("router {number} commits {choice}"),
            vec![(number, preview)],
        )
    }

    fn commit_to_circuit(&mut self) -> (String, Previews) {
        let (number, choice) = (self.any_router(), self.rng.u8(..9));
        let (mut preview, rng) = (self.lab.preview(number), &mut self.rng);
        let own = self
            .media
            .iter_mut()
            .filter(|it| it.metrics.contains_key(&number));
        let Medium { wire, metrics, .. } = rng.choice(Vec::from_iter(own)).unwrap();
        self.lab.circuit(number, &wire.name, |circuit| {
            match choice {
                0 => circuit.enabled ^= true,
                1 => circuit.passive ^= true,
                2 => circuit.priority = PerLevel::both(rng.choice([0, 100]).unwrap()),
                3 => circuit.levels = rng.choice([Levels::L1, Levels::L2]).unwrap(),
                4 => circuit.hello_authentication = PerLevel::both(key("another")),
                5 => circuit.kind = CircuitKind::Broadcast,
                6 => circuit.attributes = None,
                _ => {
                    metrics.insert(number, rng.u32(1..25));
                    circuit.metric = PerLevel::both(Some(metrics[&number]));
                }
            }
            preview.commit(|engine, now| engine.set_circuit(now, &wire.name, circuit.clone()));
        });
        (
            format!("router {number} commits {choice} on {}", wire.name),
            vec![(number, preview)],
        )
    }
}

/// How the previews of many events have fared.
#[derive(Debug, Default)]
struct Tally {
    /// Right, of those that foresaw any change.
    exact: usize,
    /// Wrong in a way that the preview said it could not know.
    excused: usize,
}

fn check(layout: Layout, seeds: impl IntoIterator<Item = u64>) -> Tally {
    let mut tally = Tally::default();
    for seed in seeds {
        let mut mesh = Mesh::new(seed, layout);
        let mut history = format!("{layout:?}, seed {seed}");
        for _ in 0..5 {
            let numbers = mesh.alive.clone().into_iter();
            let mut before: BTreeMap<_, _> = numbers
                .map(|it| (it, (mesh.tables(it), mesh.neighbors(it))))
                .collect();
            let (event, previews) = match mesh.rng.u8(..8) {
                0 => mesh.fail_router(),
                1..=3 => mesh.fail_link(),
                4 | 5 => mesh.commit_to_instance(),
                _ => mesh.commit_to_circuit(),
            };
            history += &format!("; {event}");
            mesh.settle();
            for (number, preview) in previews {
                let (outcome, (tables, neighbors)) =
                    (preview.finish(), before.remove(&number).unwrap());
                let context = format!("{history}; at router {number}, with {:?}", outcome.unknowns);
                let (foreseen, real) = (apply(tables, &outcome, &context), mesh.tables(number));
                let keys = foreseen.keys().chain(real.keys());
                let wrong: BTreeSet<_> =
                    keys.filter(|it| foreseen.get(it) != real.get(it)).collect();
                let has_new_neighbor = !mesh.neighbors(number).is_subset(&neighbors);
                for key @ (algorithm, prefix) in wrong.iter().copied() {
                    let explains = |unknown: &Unknown| match unknown {
                        Unknown::UnheardNeighbor(_) => has_new_neighbor,
                        Unknown::LinkPrefixes(prefixes) => prefixes.contains(prefix),
                        Unknown::Carrier(subnet) => subnet == prefix,
                        Unknown::Participants(it) => it == algorithm,
                        Unknown::OtherLevel | Unknown::ParallelLinks(..) => true,
                        _ => false,
                    };
                    if !outcome.unknowns.iter().any(explains) {
                        assert_eq!(foreseen.get(key), real.get(key), "{context}: {key:?}");
                    }
                }
                tally.excused += usize::from(!wrong.is_empty());
                tally.exact += usize::from(
                    wrong.is_empty() && outcome.routes.values().any(|it| !it.is_empty()),
                );
            }
        }
    }
    tally
}

/// Each change must start from the route that the router really has.
fn apply(mut tables: Tables, outcome: &Outcome, context: &str) -> Tables {
    for (&algorithm, changes) in &outcome.routes {
        for change in changes {
            let key: (Algorithm, _) = (algorithm, change.prefix);
            assert_eq!(tables.remove(&key), change.old, "{context}");
            tables.extend(change.new.clone().map(|route| (key, route)));
        }
    }
    tables
}

#[test]
fn in_one_level() {
    let tally = check(Layout::Backbone, (0..5).chain([313]));
    assert!(tally.exact > 50 && tally.excused <= 1, "{tally:?}");
}

#[test]
fn with_both_levels_everywhere() {
    let tally = check(Layout::BothLevels, (0..4).chain([33, 104]));
    assert!(tally.exact > 50 && tally.excused == 0, "{tally:?}");
}

/// A router beyond an area cannot see what a failure does within it.
#[test]
fn across_areas() {
    let tally = check(Layout::Areas, (0..4).chain([29, 255, 6007]));
    assert!(tally.exact > 4 * tally.excused.max(8), "{tally:?}");
}

#[test]
fn with_any_seeds() {
    for layout in [Layout::Backbone, Layout::BothLevels, Layout::Areas] {
        println!(
            "{layout:?}: {:?}",
            check(layout, crate::random::seeds(300..301))
        );
    }
}
