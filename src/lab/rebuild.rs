//! The lab file for the network that a link-state database describes.

use std::collections::{BTreeMap, BTreeSet};
use std::net::Ipv4Addr;

use osiris_engine::wire::{IsNeighbor, Joined, LinkAttribute, LspFlags, Tlv};
use osiris_engine::{Level, NodeId, PerLevel, Snapshot, SystemId};
use serde_json::Value;

use super::topology::{Names, is_name};

/// As many as a router takes by default.
const MAX_AREAS: usize = 3;

pub struct Rebuilt {
    pub text: String,
    /// How many advertised links have no way back, and so are left out, as they are by SPF.
    pub one_way: usize,
}

/// One direction of a link, as its near end advertises it.
#[derive(Clone, Default)]
struct Advertised {
    metric: u32,
    /// In bit/s.
    bandwidth: Option<u64>,
    /// In microseconds.
    delay: Option<u32>,
    address: Option<Ipv4Addr>,
    /// The local and the remote identifier.
    ids: Option<[u32; 2]>,
}

/// Whether it is a LAN, and the routers on it.
type Membership = (bool, Vec<SystemId>);

/// The parallel links between the same routers. Each has an entry for each of them.
type Bundle = PerLevel<Vec<Vec<Advertised>>>;

struct Router {
    name: String,
    levels: Vec<Level>,
}

/// `None` if there is no router.
pub fn rebuild(database: &Snapshot) -> Option<Rebuilt> {
    let (mut levels, mut bundles) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::new());
    let mut one_way = 0;
    for level in database.levels() {
        let graph = graph(database, level);
        for node in graph.keys().filter(|node| !node.is_pseudonode()) {
            levels.entry(node.system).or_default().push(level);
        }
        one_way += pair_up(&graph, level, &mut bundles);
    }
    let (mut text, mut routers) = ("routers:\n".to_owned(), BTreeMap::new());
    let mut names = Names::reserving("null");
    for (system, levels) in levels {
        let hostname = database.hostname(system).filter(|name| is_name(name));
        let name = match hostname.filter(|name| names.take(name)) {
            Some(hostname) => hostname.into_owned(),
            None => names.take_like(&system.to_string()),
        };
        let router = Router { name, levels };
        text += &describe_router(database, system, &router);
        routers.insert(system, router);
    }
    let mut lans = 0;
    let mut section = "";
    for ((is_lan, members), bundle) in &bundles {
        let heading = if *is_lan { "\nlans:\n" } else { "\nlinks:\n" };
        if std::mem::replace(&mut section, heading) != heading {
            text += heading;
        }
        for parallel in 0..bundle[Level::L1].len().max(bundle[Level::L2].len()) {
            lans += usize::from(*is_lan);
            text += &match is_lan {
                true => format!("  - name: lan{lans}\n    ends:\n"),
                false => "  - ends:\n".to_owned(),
            };
            for (index, system) in members.iter().enumerate() {
                let at = |level| Some((level, &bundle[level].get(parallel)?[index]));
                let advertised = Vec::from_iter(Level::ALL.into_iter().filter_map(at));
                text += &describe_end(&routers[system], &advertised);
            }
        }
    }
    (!routers.is_empty()).then_some(Rebuilt { text, one_way })
}

/// For each node, its links to each of its neighbours.
type Graph = BTreeMap<NodeId, BTreeMap<NodeId, Vec<Advertised>>>;

fn graph(database: &Snapshot, level: Level) -> Graph {
    let alive = database.lsps(level).filter(|lsp| !lsp.is_purge());
    let nodes = BTreeSet::from_iter(alive.map(|lsp| lsp.id().node));
    let links_of = |node| {
        let fragments = || database.fragments(level, node);
        let mut links = BTreeMap::<_, Vec<_>>::new();
        let joined = Joined::read(fragments());
        for link in joined.links.iter().filter(|it| it.topology.is_none()) {
            let link = link.whole();
            links.entry(link.id).or_default().push(advertised(link));
        }
        // A router in transition advertises each link in both styles.
        let wide = BTreeSet::from_iter(links.keys().copied());
        for tlv in fragments().flat_map(|lsp| lsp.decoded()) {
            let Tlv::NarrowNeighbors(entries) = tlv else {
                continue;
            };
            for link in entries.filter(|it| !wide.contains(&it.id)) {
                links.entry(link.id).or_default().push(Advertised {
                    metric: link.metrics.default.into(),
                    ..Advertised::default()
                });
            }
        }
        (node, links)
    };
    nodes.into_iter().map(links_of).collect()
}

fn advertised(link: IsNeighbor<'_>) -> Advertised {
    let mut found = Advertised {
        metric: link.metric,
        ..Advertised::default()
    };
    for attribute in link.sub_tlvs.flat_map(LinkAttribute::decode) {
        match attribute {
            LinkAttribute::MaxBandwidth(bytes) => {
                // The shortest decimal of the float is the round number that was configured.
                let bits = bytes.to_string().parse::<f64>().unwrap_or_default() * 8.0;
                found.bandwidth = (1.0..1e15).contains(&bits).then_some(bits as u64);
            }
            LinkAttribute::Delay(average) => found.delay = found.delay.or(Some(average.value)),
            // This is the one that flexible algorithms use.
            LinkAttribute::MinMaxDelay { min, .. } => found.delay = Some(min.value),
            LinkAttribute::LocalIpv4(address) => found.address = Some(address),
            LinkAttribute::LinkIds { local, remote } => found.ids = Some([local, remote]),
            _ => {}
        }
    }
    found
}

/// Adds the links that both ends advertise, and returns how many others there are.
fn pair_up(graph: &Graph, level: Level, bundles: &mut BTreeMap<Membership, Bundle>) -> usize {
    let (mut lans, mut one_way) = (BTreeMap::<_, Vec<_>>::new(), 0);
    for (near, neighbors) in graph.iter().filter(|(node, _)| !node.is_pseudonode()) {
        for (far, forth) in neighbors {
            let back = graph.get(far).and_then(|links| links.get(near));
            let back = back.filter(|_| far != near).map_or(&[][..], Vec::as_slice);
            if far.is_pseudonode() && (!back.is_empty() || !graph.contains_key(far)) {
                let member = (near.system, forth[0].clone());
                lans.entry(far).or_default().push(member);
                continue;
            }
            one_way += forth.len().saturating_sub(back.len());
            if near < far && !back.is_empty() {
                let bundle = bundles.entry((false, vec![near.system, far.system]));
                let pairs = in_order(forth, 0).zip(in_order(back, 1));
                bundle.or_default()[level].extend(pairs.map(|(a, b)| vec![a, b]));
            }
        }
    }
    for members in lans.into_values() {
        let (systems, links) = members.into_iter().unzip();
        bundles.entry((true, systems)).or_default()[level].push(links);
    }
    one_way
}

/// Parallel links in an order that is the same from both ends: by subnet, by the identifier that
/// the first end has given them, or else by metric.
fn in_order(links: &[Advertised], end: usize) -> impl Iterator<Item = Advertised> {
    let mut links = links.to_vec();
    links.sort_by_key(|it| (it.address, it.ids.map(|ids| ids[end]), it.metric));
    links.into_iter()
}

fn describe_router(database: &Snapshot, system: SystemId, router: &Router) -> String {
    let first = |&level: &Level| database.lsp(level, system.node().lsp(0));
    let first = || router.levels.iter().filter_map(first);
    let mut areas = BTreeSet::new();
    for tlv in first().flat_map(|lsp| lsp.decoded()) {
        if let Tlv::AreaAddresses(all) = tlv {
            // The model can spell no others.
            areas.extend(
                all.filter(|area| matches!(area.octets().len(), 1 | 3 | 5 | 7 | 9 | 11 | 13)),
            );
        }
    }
    let areas = Vec::from_iter(areas.iter().take(MAX_AREAS).map(ToString::to_string));
    let mut settings = vec![
        format!("system-id: {system}"),
        format!("level-type: {}", level_type(&router.levels)),
        format!("area-address: [{}]", areas.join(", ")),
    ];
    if first().any(|lsp| lsp.flags().contains(LspFlags::OVERLOAD)) {
        settings.push("overload: {status: true}".to_owned());
    }
    let is_printable = |c: char| c.is_ascii() && !c.is_control();
    let hostname = database.hostname(system);
    if let Some(name) = hostname.filter(|it| *it != router.name && it.chars().all(is_printable)) {
        // A peer's text must be neither YAML nor a variable.
        let quoted = Value::from(name.replace("${", "$${"));
        settings.push(format!("hostname: {quoted}"));
    }
    format!(
        "  {}:\n    isis: {{{}}}\n",
        router.name,
        settings.join(", ")
    )
}

/// `advertised` has an entry for each level that the link is in.
fn describe_end(router: &Router, advertised: &[(Level, &Advertised)]) -> String {
    let (levels, links): (Vec<Level>, Vec<&Advertised>) = advertised.iter().copied().unzip();
    let mut settings = vec![format!("metric: {}", links[0].metric)];
    if let Some(bits) = links.iter().find_map(|it| it.bandwidth) {
        let units = [(1_000_000_000, "G"), (1_000_000, "M"), (1000, "k")];
        let round = units.into_iter().find(|(factor, _)| bits % factor == 0);
        let (factor, unit) = round.unwrap_or((1, ""));
        settings.push(format!("bandwidth: {}{unit}", bits / factor));
    }
    if let Some(delay) = links.iter().find_map(|it| it.delay) {
        settings.push(format!("delay: {delay}us"));
    }
    match links[..] {
        [first, second] if first.metric != second.metric => settings.push(format!(
            "circuit: {{metric: {{level-2: {{value: {}}}}}}}",
            second.metric
        )),
        [_] if levels != router.levels => {
            settings.push(format!("circuit: {{level-type: {}}}", level_type(&levels)));
        }
        _ => {}
    }
    format!("      {}: {{{}}}\n", router.name, settings.join(", "))
}

fn level_type(levels: &[Level]) -> String {
    match levels {
        [level] => format!("level-{}", level.number()),
        _ => "level-all".to_owned(),
    }
}
