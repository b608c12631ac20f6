//! The work that all destinations share, cut into steps of about one SPF each.

use std::collections::{BTreeSet, VecDeque};

use super::DataPlane;
use super::hazard::Hazard;
use super::lfa::Tunnel;
use super::map::Map;
use super::survey::{Exit, Survey};
use super::ti_lfa::PostConvergence;
use crate::TiLfaConfig;
use crate::spf::graph::Slot;

/// Each link at risk costs a few SPFs and their memory. A larger set is not protected against.
const MAX_LINKS_AT_RISK: usize = 64;

/// Finds the repairs of one level, topology, algorithm and address family. It holds for as long as
/// the shortest paths, the roles of circuits and the segments stay the same.
#[derive(Debug)]
pub(crate) struct Planner {
    pub(super) map: Map,
    pub(super) root: Slot,
    pub(super) exits: Vec<Exit>,
    /// For each exit that is protected.
    pub(super) guards: Vec<Option<Guard>>,
    tasks: VecDeque<Task>,
}

/// The failures of one exit, and what is ready for them.
#[derive(Debug)]
pub(super) struct Guard {
    pub(super) link: Hazard,
    pub(super) node: Hazard,
    pub(super) srlg: Option<Hazard>,
    pub(super) tunnel: Option<Tunnel>,
    /// The most wanted first.
    pub(super) post_convergence: Vec<PostConvergence>,
}

#[derive(Debug)]
enum Task {
    MeasureFrom(Slot),
    MeasureTo(Slot),
    FindTunnel(usize),
    Converge(usize, Hazard),
}

impl Planner {
    /// `None` if no exit is protected.
    pub(crate) fn new(survey: &Survey<'_>) -> Option<Self> {
        let root = survey.paths.graph.slot(survey.root.node())?;
        let map = Map::new(&survey.paths.graph);
        let exits = survey.exits(&map, root);
        let guard = |index: usize| {
            let is_protected = exits[index].role.protects();
            is_protected.then(|| Guard::new(survey, &map, root, &exits, index))
        };
        let guards: Vec<_> = (0..exits.len()).map(guard).collect();
        let tasks = tasks(&exits, &guards);
        (!tasks.is_empty()).then_some(Self {
            map,
            root,
            exits,
            guards,
            tasks,
        })
    }

    pub(crate) fn is_ready(&self) -> bool {
        self.tasks.is_empty()
    }

    /// Does one task.
    pub(crate) fn prepare(&mut self, plane: &dyn DataPlane) {
        let Self {
            map, exits, guards, ..
        } = self;
        match self.tasks.pop_front() {
            Some(Task::MeasureFrom(node)) => map.measure_from(node),
            Some(Task::MeasureTo(node)) => map.measure_to(node),
            Some(Task::FindTunnel(index)) => {
                if let Some(guard) = &mut guards[index] {
                    guard.tunnel =
                        Tunnel::find(map, exits, &guard.link, exits[index].neighbor, plane);
                    guard
                        .tunnel
                        .iter()
                        .for_each(|it| map.measure_from(it.end()));
                }
            }
            Some(Task::Converge(index, hazard)) => {
                if let Some(guard) = &mut guards[index] {
                    guard
                        .post_convergence
                        .push(PostConvergence::new(map, exits, hazard, plane));
                }
            }
            None => {}
        }
    }

    /// The most alternates that one next hop can have, as a measure of the work of choosing.
    pub(crate) fn breadth(&self) -> usize {
        self.exits.len()
    }
}

impl Guard {
    fn new(survey: &Survey<'_>, map: &Map, root: Slot, exits: &[Exit], index: usize) -> Self {
        let Exit {
            neighbor,
            lan,
            groups,
            ..
        } = &exits[index];
        let exit = Hazard::new(root, index);
        // The loss of a LAN's port may be the loss of the LAN (RFC 5286 section 3.3).
        let link = exit.with_node(*lan);
        let srlg = (!groups.is_empty())
            .then(|| survey.links_at_risk(map, groups))
            .filter(|links| links.len() <= 2 * MAX_LINKS_AT_RISK)
            .map(|links| {
                let shares =
                    |&other: &usize| exits[other].groups.iter().any(|it| groups.contains(it));
                link.with(links, (0..exits.len()).filter(shares))
            });
        Self {
            node: exit.with_node(Some(*neighbor)),
            link,
            srlg,
            tunnel: None,
            post_convergence: Vec::new(),
        }
    }

    /// What TI-LFA tries to avoid, in order.
    fn wishes(&self, config: TiLfaConfig, neighbor: Slot) -> Vec<Hazard> {
        let node = config
            .node
            .map(|it| (it, self.link.with_node(Some(neighbor))));
        let srlg = config.srlg.zip(self.srlg.clone());
        let both = node.as_ref().and(srlg.as_ref());
        let both = both.map(|(_, srlg)| srlg.with_node(Some(neighbor)));
        let mut either: Vec<_> = node.into_iter().chain(srlg).collect();
        either.sort_by_key(|&(priority, _)| priority);
        let either = either.into_iter().map(|(_, hazard)| hazard);
        both.into_iter()
            .chain(either)
            .chain([self.link.clone()])
            .collect()
    }
}

/// Distances first, since the searches read them.
fn tasks(exits: &[Exit], guards: &[Option<Guard>]) -> VecDeque<Task> {
    let (mut from, mut to, mut searches) = (BTreeSet::new(), BTreeSet::new(), Vec::new());
    for (index, (exit, guard)) in exits.iter().zip(guards).enumerate() {
        let Some(guard) = guard else { continue };
        let hazards = [&guard.link, &guard.node].into_iter().chain(&guard.srlg);
        let crossings = hazards.flat_map(Hazard::crossings);
        from.extend(crossings.clone().map(|it| it.far));
        if exit.role.remote_lfa || exit.role.ti_lfa.is_some() {
            to.extend(crossings.map(|it| it.near));
        }
        searches.extend(exit.role.remote_lfa.then_some(Task::FindTunnel(index)));
        if let Some(config) = exit.role.ti_lfa {
            let wishes = guard.wishes(config, exit.neighbor).into_iter();
            searches.extend(wishes.map(|hazard| Task::Converge(index, hazard)));
        }
    }
    if exits.iter().any(|exit| exit.role.uses_neighbors()) {
        let candidates = exits.iter().filter(|exit| exit.is_lfa_candidate());
        from.extend(candidates.map(|exit| exit.neighbor));
    }
    let from = from.into_iter().map(Task::MeasureFrom);
    from.chain(to.into_iter().map(Task::MeasureTo))
        .chain(searches)
        .collect()
}
