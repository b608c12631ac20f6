//! Which prefix gets an index that several want.

use std::collections::{BTreeMap, BTreeSet};
use std::mem;

use imbl::OrdMap;
use ipnet::IpNet;

use super::{Algorithm, SidBinding, SidClaim, SidFault};

/// A prefix that wants an index. The least wins (RFC 8660 section 2.5.1), but a mapping never
/// displaces a SID that came with its prefix (RFC 8661 section 7).
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Contender {
    is_mapped: bool,
    is_ipv6: bool,
    length: u8,
    prefix: IpNet,
    algorithm: Algorithm,
}

impl SidBinding {
    fn contention(&self, prefix: IpNet) -> Option<(u32, Contender)> {
        let contender = Contender {
            is_mapped: self.is_mapped,
            is_ipv6: prefix.addr().is_ipv6(),
            length: prefix.prefix_len(),
            prefix,
            algorithm: self.sid.algorithm,
        };
        self.is_chosen.then_some((self.sid.sid.value(), contender))
    }
}

#[derive(Debug, Default)]
pub(super) struct Contests {
    contenders: BTreeMap<u32, BTreeSet<Contender>>,
    /// Prefixes that have won or lost an index because of another prefix.
    unsettled: Vec<IpNet>,
    /// Indexes for which a further prefix has begun to contend.
    contested: Vec<(u32, Contender)>,
}

impl Contests {
    /// Moves a prefix from the contests for its `old` indexes to those for its `new` ones, and
    /// tells the indexes that it did not want before.
    pub(super) fn enter(
        &mut self,
        prefix: IpNet,
        old: &[SidBinding],
        new: &[SidBinding],
    ) -> impl Iterator<Item = u32> + use<> {
        let contentions = |all: &[SidBinding]| -> Vec<_> {
            all.iter().filter_map(|it| it.contention(prefix)).collect()
        };
        let (old, mut new) = (contentions(old), contentions(new));
        for (index, contender) in old.iter().filter(|it| !new.contains(it)) {
            let all = self.contenders.entry(*index).or_default();
            all.remove(contender);
            match all.first() {
                Some(heir) => self.unsettled.push(heir.prefix),
                None => drop(self.contenders.remove(index)),
            }
        }
        new.retain(|it| !old.contains(it));
        for &(index, contender) in &new {
            let all = self.contenders.entry(index).or_default();
            if let Some(holder) = all.first() {
                self.unsettled.push(holder.prefix);
                self.contested.push((index, contender));
            }
            all.insert(contender);
        }
        new.into_iter().map(|(index, _)| index)
    }

    /// The index of a SID, if its prefix has won that.
    pub(super) fn won(&self, prefix: IpNet, binding: &SidBinding) -> Option<u32> {
        let (index, contender) = binding.contention(prefix)?;
        (self.contenders.get(&index)?.first() == Some(&contender)).then_some(index)
    }

    pub(super) fn take_unsettled(&mut self) -> Vec<IpNet> {
        mem::take(&mut self.unsettled)
    }

    /// Those since the last call that still stand: an index that moves from one prefix to another
    /// is none.
    pub(super) fn take_collisions(
        &mut self,
        bindings: &OrdMap<IpNet, Vec<SidBinding>>,
    ) -> Vec<SidFault> {
        let claim = |it: &Contender| {
            let is_its = |own: &&SidBinding| own.is_chosen && own.sid.algorithm == it.algorithm;
            Some(SidClaim {
                prefix: it.prefix,
                algorithm: it.algorithm,
                source: bindings.get(&it.prefix)?.iter().find(is_its)?.source,
            })
        };
        let collisions = self.contested.drain(..).filter_map(|(index, newcomer)| {
            let all = self.contenders.get(&index)?;
            let mut ranked = all.iter();
            let (winner, second) = (ranked.next()?, ranked.next()?);
            Some(SidFault::Collision {
                index,
                winner: claim(winner)?,
                loser: claim(all.get(&newcomer)?.max(second))?,
            })
        });
        collisions.collect()
    }
}
