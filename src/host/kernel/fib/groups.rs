//! Next-hop groups: routes that share their next hops name one kernel object, so that one write
//! moves them all.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use crate::host::kernel::netlink::next_hop::{Object, ObjectId, ObjectStep};
use crate::host::kernel::netlink::route::{Hop, Route};

/// The kernel waits for all readers when it changes a group, which takes longer than writing a
/// few dozen routes.
const WORTHWHILE: usize = 64;
/// IDs start with the protocol's number, far from those that the kernel and other daemons count up.
const ID_BASE: ObjectId = ObjectId::new(187 << 24).unwrap();
const ID_MASK: u32 = (1 << 24) - 1;

type Hops = Arc<[Hop]>;

/// The `proto isis` objects that the kernel holds.
#[derive(Default)]
pub struct Groups {
    all: BTreeMap<ObjectId, Group>,
    /// Objects that are in no group.
    strays: Vec<ObjectId>,
    last_id: u32,
}

#[derive(Default)]
struct Group {
    hops: Hops,
    /// An object for each hop, which no other group shares.
    members: Vec<ObjectId>,
    /// The routes of the table that name it.
    users: usize,
    /// The other routes that do: those of the last process. They must stay as they are.
    strangers: usize,
}

impl Groups {
    /// Takes `objects` and `routes` as all that the kernel has of ours.
    pub fn audit(&mut self, objects: &BTreeMap<ObjectId, Object>, routes: &[Route]) {
        let hop = |id| match objects.get(id)? {
            Object::Hop(hop) => Some(hop.clone()),
            Object::Group(_) => None,
        };
        self.all.clear();
        let mut strays: BTreeMap<_, _> = objects.iter().collect();
        for (id, object) in objects {
            self.last_id = self.last_id.max(id.get() & ID_MASK);
            if let Object::Group(members) = object {
                for id in members.iter().chain([id]) {
                    strays.remove(id);
                }
                let mut hops: Vec<_> = members.iter().filter_map(hop).collect();
                hops.sort_unstable();
                let group = self.all.entry(*id).or_default();
                (group.hops, group.members) = (hops.into(), members.clone());
            }
        }
        for id in routes.iter().filter_map(|route| route.group) {
            strays.remove(&id);
            self.all.entry(id).and_modify(|it| it.strangers += 1);
        }
        self.strays = strays.into_keys().copied().collect();
    }

    /// Counts one of the audited routes that name `id` as the table's, and gives its next hops.
    pub fn claim(&mut self, id: ObjectId) -> Option<Hops> {
        let group = self.all.get_mut(&id)?;
        group.strangers -= 1;
        group.users += 1;
        Some(group.hops.clone())
    }

    pub fn leave(&mut self, id: ObjectId) {
        self.all.entry(id).and_modify(|group| group.users -= 1);
    }

    /// Forgets the objects that no route needs, and gives the steps that remove them.
    pub fn collect_garbage(&mut self) -> Vec<ObjectStep> {
        let mut doomed = std::mem::take(&mut self.strays);
        let is_unused = |_: &_, group: &mut Group| group.users + group.strangers == 0;
        for (id, group) in self.all.extract_if(.., is_unused) {
            doomed.push(id);
            doomed.extend(group.members);
        }
        doomed.into_iter().map(ObjectStep::Delete).collect()
    }

    fn new_id(&mut self) -> ObjectId {
        self.last_id = (self.last_id + 1) & ID_MASK;
        ID_BASE | self.last_id
    }

    fn new_members(&mut self, hops: &[Hop], steps: &mut Vec<ObjectStep>) -> Vec<ObjectId> {
        let create = |hop: &Hop| {
            let id = self.new_id();
            steps.push(ObjectStep::Create(id, Object::Hop(hop.clone())));
            id
        };
        hops.iter().map(create).collect()
    }
}

/// How one batch of changes to routes uses the groups. The default uses none.
#[derive(Default)]
pub struct Grouping {
    /// The groups that get other next hops, and take their routes along.
    moves: BTreeMap<ObjectId, Hops>,
    joinable: HashMap<Hops, ObjectId>,
    /// How many routes are about to get each set of next hops.
    demand: HashMap<Hops, usize>,
    before: Vec<ObjectStep>,
}

impl Grouping {
    /// `changes` has the present group and the new next hops of each route that is to be written.
    /// A group without a hop that `is_alive` has been dropped by the kernel, with its routes.
    pub fn new<'a>(
        groups: &Groups,
        changes: impl Iterator<Item = (Option<ObjectId>, &'a Hops)>,
        is_alive: impl Fn(&Hop) -> bool,
    ) -> Self {
        let mut flows = HashMap::<_, usize>::new();
        for flow in changes.filter(|(_, hops)| can_share(hops)) {
            *flows.entry(flow).or_default() += 1;
        }
        let mut grouping = Self::default();
        for ((from, hops), routes) in flows {
            // The routes that do not come along have to be rewritten, so they must be the fewer.
            let can_move = |id: &ObjectId| {
                groups.all.get(id).is_some_and(|group| {
                    routes >= WORTHWHILE
                        && 2 * routes > group.users
                        && group.strangers == 0
                        && group.hops.iter().any(&is_alive)
                })
            };
            match from.filter(can_move) {
                Some(id) => drop(grouping.moves.insert(id, hops.clone())),
                None => *grouping.demand.entry(hops.clone()).or_default() += routes,
            }
        }
        for (&id, group) in &groups.all {
            if grouping.destination(id).is_none() {
                grouping.joinable.insert(group.hops.clone(), id);
            }
        }
        grouping
    }

    pub fn has_moves(&self) -> bool {
        !self.moves.is_empty()
    }

    /// The next hops that the group `id` is about to get.
    pub fn destination(&self, id: ObjectId) -> Option<&Hops> {
        self.moves.get(&id)
    }

    /// The group for a route to `hops`, if there is one or it pays to make one.
    pub fn join(&mut self, groups: &mut Groups, hops: &Hops) -> Option<ObjectId> {
        let id = match self.joinable.get(hops) {
            Some(&id) => id,
            None if *self.demand.get(hops)? < WORTHWHILE => return None,
            None => {
                let members = groups.new_members(hops, &mut self.before);
                let id = groups.new_id();
                let object = Object::Group(members.clone());
                self.before.push(ObjectStep::Create(id, object));
                let group = groups.all.entry(id).or_default();
                (group.hops, group.members) = (hops.clone(), members);
                self.joinable.insert(hops.clone(), id);
                id
            }
        };
        groups.all.get_mut(&id)?.users += 1;
        Some(id)
    }

    /// The steps to take before the routes are written, and those to take after.
    pub fn finish(mut self, groups: &mut Groups) -> (Vec<ObjectStep>, Vec<ObjectStep>) {
        let mut after = Vec::new();
        for (id, hops) in self.moves {
            let members = groups.new_members(&hops, &mut self.before);
            after.push(ObjectStep::Replace(id, Object::Group(members.clone())));
            let group = groups.all.entry(id).or_default();
            group.hops = hops;
            groups
                .strays
                .extend(std::mem::replace(&mut group.members, members));
        }
        after.extend(groups.collect_garbage());
        (self.before, after)
    }
}

/// Labels and SIDs differ from prefix to prefix, and an object without a gateway has no family.
fn can_share(hops: &[Hop]) -> bool {
    let is_plain =
        |hop: &Hop| hop.gateway.is_some() && hop.labels.is_empty() && hop.tunnel.is_none();
    !hops.is_empty() && hops.iter().all(is_plain)
}
