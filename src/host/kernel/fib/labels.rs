//! What the kernel's label table should hold, what it does hold, and the steps between them.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use ipnet::IpNet;
use osiris_engine::sr::Label;

use super::offer::LabelOffer;
use crate::host::InstanceId;
use crate::host::kernel::netlink::Request;
use crate::host::kernel::netlink::mpls::{self, Hop};
use crate::host::rib::Owner;

/// One write to the kernel.
#[derive(Debug, PartialEq, Eq)]
pub enum LabelStep {
    Create(Label, Vec<Hop>),
    Replace(Label, Vec<Hop>),
    Delete(Label),
}

impl LabelStep {
    pub fn request(&self) -> Request {
        match self {
            Self::Create(label, hops) => mpls::set(*label, hops, false),
            Self::Replace(label, hops) => mpls::set(*label, hops, true),
            Self::Delete(label) => mpls::delete(*label),
        }
    }
}

#[derive(Default)]
pub struct LabelTable {
    offers: BTreeMap<(Label, InstanceId), LabelOffer>,
    installed: BTreeMap<Label, Vec<Hop>>,
    /// Labels whose entry may not match the kernel.
    dirty: BTreeSet<Label>,
    refused: BTreeSet<Label>,
}

impl LabelTable {
    pub fn is_empty(&self) -> bool {
        self.offers.is_empty()
    }

    /// Whether the kernel took every entry.
    pub fn is_complete(&self) -> bool {
        self.refused.is_empty()
    }

    /// Replaces or withdraws what `instance` offers for `label`.
    pub fn offer(&mut self, instance: InstanceId, label: Label, offer: Option<LabelOffer>) {
        match offer {
            Some(offer) => self.offers.insert((label, instance), offer),
            None => self.offers.remove(&(label, instance)),
        };
        self.dirty.insert(label);
    }

    /// Whether a label is offered, or still to be withdrawn.
    pub fn concerns(&self, label: Label) -> bool {
        self.winner(label).is_some() || self.installed.contains_key(&label)
    }

    /// The routes whose label another instance has won for something else.
    pub fn losers(&self) -> BTreeSet<(IpNet, Owner)> {
        let lost = |(&(label, instance), offer): (_, &LabelOffer)| {
            let prefix = offer.rank.routed_prefix()?;
            let (_, winner) = self.winner(label)?;
            (winner.rank != offer.rank).then_some((prefix, Owner::Instance(instance)))
        };
        // This runs at each change, so only a label with several offers is looked up.
        let labels = || self.offers.keys().map(|&(label, _)| label);
        let contested = labels().zip(labels().skip(1)).filter(|(a, b)| a == b);
        let offers = contested.flat_map(|(label, _)| self.offers_of(label));
        offers.filter_map(lost).collect()
    }

    fn offers_of(&self, label: Label) -> impl Iterator<Item = (&(Label, InstanceId), &LabelOffer)> {
        let all = (label, InstanceId(0))..=(label, InstanceId(u32::MAX));
        self.offers.range(all)
    }

    fn winner(&self, label: Label) -> Option<(InstanceId, &LabelOffer)> {
        let (&(_, instance), offer) = self.offers_of(label).min_by_key(|&(_, offer)| offer)?;
        Some((instance, offer))
    }

    /// Takes `entries` as all that the kernel has of ours.
    pub fn audit(&mut self, entries: Vec<mpls::Entry>) {
        let wanted = entries.into_iter().filter(|it| self.concerns(it.label));
        self.installed = wanted.map(|it| (it.label, it.hops)).collect();
        self.dirty
            .extend(self.offers.keys().map(|&(label, _)| label));
    }

    /// The steps that remove the kernel's `entries`, but those of the instances that `stay`.
    pub fn sweep(
        &self,
        entries: &[mpls::Entry],
        stay: impl Fn(InstanceId) -> bool,
    ) -> Vec<LabelStep> {
        let labels = entries.iter().map(|entry| entry.label);
        let doomed = labels.filter(|&label| !self.winner(label).is_some_and(|(it, _)| stay(it)));
        doomed.map(LabelStep::Delete).collect()
    }

    /// The steps that bring the kernel up to date, which from now on count as taken.
    pub fn plan(&mut self) -> Vec<LabelStep> {
        let dirty = mem::take(&mut self.dirty).into_iter();
        dirty.filter_map(|label| self.step(label)).collect()
    }

    fn step(&mut self, label: Label) -> Option<LabelStep> {
        self.refused.remove(&label);
        let Some(hops) = self.winner(label).map(|(_, it)| it.hops.clone()) else {
            let installed = self.installed.remove(&label);
            return installed.map(|_| LabelStep::Delete(label));
        };
        match self.installed.insert(label, hops.clone()) {
            None => Some(LabelStep::Create(label, hops)),
            Some(old) => (old != hops).then_some(LabelStep::Replace(label, hops)),
        }
    }

    /// Notes that the kernel did not take `step`. An entry in the way is then never replaced.
    pub fn refused(&mut self, step: &LabelStep) {
        if let LabelStep::Create(label, _) = step {
            self.installed.remove(label);
        }
        if let LabelStep::Create(label, _) | LabelStep::Replace(label, _) = step {
            self.refused.insert(*label);
        }
    }
}

#[cfg(test)]
mod tests {
    use osiris_engine::sr::{Algorithm, Fec};

    use super::LabelStep::*;
    use super::*;

    const LABEL: Label = Label::FIRST_ORDINARY;

    fn through(link: u32) -> Vec<Hop> {
        let mut hop = Hop::LOOK_UP;
        hop.link = link;
        vec![hop]
    }

    fn offer(prefix: &str, link: u32) -> Option<LabelOffer> {
        let rank = Fec::Prefix(prefix.parse().unwrap(), Algorithm::default()).into();
        let hops = through(link);
        Some(LabelOffer { rank, hops })
    }

    #[test]
    fn a_label_goes_to_the_least_prefix_and_the_next_inherits_it() {
        let mut table = LabelTable::default();
        table.offer(InstanceId(1), LABEL, offer("2001::/16", 6));
        table.offer(InstanceId(2), LABEL, offer("192.0.2.1/32", 7));
        table.offer(InstanceId(3), LABEL, offer("198.51.100.0/24", 8));
        assert_eq!(table.plan(), [Create(LABEL, through(8))]);
        table.offer(InstanceId(2), LABEL, offer("192.0.2.1/32", 9));
        assert_eq!(table.plan(), []);
        for (leaving, step) in [
            (3, Replace(LABEL, through(9))),
            (2, Replace(LABEL, through(6))),
            (1, Delete(LABEL)),
        ] {
            table.offer(InstanceId(leaving), LABEL, None);
            assert_eq!(table.plan(), [step]);
        }
    }

    #[test]
    fn only_another_prefix_than_the_winners_loses() {
        let mut table = LabelTable::default();
        table.offer(InstanceId(1), LABEL, offer("192.0.2.1/32", 6));
        table.offer(InstanceId(2), LABEL, offer("192.0.2.1/32", 7));
        table.offer(InstanceId(3), LABEL, offer("192.0.2.2/32", 8));
        let loser = (
            "192.0.2.2/32".parse().unwrap(),
            Owner::Instance(InstanceId(3)),
        );
        assert_eq!(table.losers(), [loser].into());
    }

    #[test]
    fn a_refused_label_is_tried_again_and_never_deleted() {
        let mut table = LabelTable::default();
        table.offer(InstanceId(0), LABEL, offer("192.0.2.1/32", 7));
        for _ in 0..2 {
            let steps = table.plan();
            assert_eq!(steps, [Create(LABEL, through(7))]);
            table.refused(&steps[0]);
            assert!(!table.is_complete());
            table.audit(Vec::new());
        }
        table.offer(InstanceId(0), LABEL, None);
        assert_eq!(table.plan(), []);
        assert!(table.is_complete());
    }

    #[test]
    fn a_sweep_spares_only_the_labels_of_instances_that_stay() {
        let mut table = LabelTable::default();
        let found = [mpls::Entry {
            label: LABEL,
            is_isis: true,
            hops: through(7),
        }];
        assert_eq!(table.sweep(&found, |_| true), [Delete(LABEL)]);
        table.offer(InstanceId(0), LABEL, offer("192.0.2.1/32", 7));
        assert_eq!(table.sweep(&found, |_| true), []);
        assert_eq!(table.sweep(&found, |_| false), [Delete(LABEL)]);
    }

    #[test]
    fn an_audit_repairs_only_what_differs() {
        let mut table = LabelTable::default();
        table.offer(InstanceId(0), LABEL, offer("192.0.2.1/32", 7));
        for (link, steps) in [(7, vec![]), (8, vec![Replace(LABEL, through(7))])] {
            table.audit(vec![mpls::Entry {
                label: LABEL,
                is_isis: true,
                hops: through(link),
            }]);
            assert_eq!(table.plan(), steps);
        }
    }
}
