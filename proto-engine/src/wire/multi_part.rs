//! Objects that are too large for one TLV, and are sent as several with one key (RFC 9885).

use std::collections::hash_map::Entry;
use std::hash::Hash;
use std::net::Ipv4Addr;

use ipnet::{IpNet, Ipv6Net};
use rustc_hash::FxHashMap;

use super::{
    ApplicationSrlg, Applications, Entries, InterAsLink, IpReach, IsNeighbor, LinkAttribute,
    Locator, RawTlv, Srlg, Tlv, Tlvs, put_tlv,
};
use crate::sr::Algorithm;
use crate::{Lsp, NodeId, TopologyId};

/// What can be one part of a larger object.
trait Part {
    type Key: Eq + Hash;

    /// What it shares with the other parts, or `None` if it can have none.
    fn key(&self) -> Option<Self::Key>;

    /// Appends what it says. Only the first part adds what every part repeats.
    fn append(&self, is_first: bool, body: &mut Vec<u8>);
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum LinkKey<'a> {
    Identifiers(Vec<RawTlv<'a>>),
    /// Routers list parallel links without identifiers, and then only a metric tells them apart.
    Metric(u32),
}

impl<'a> Part for IsNeighbor<'a> {
    type Key = (NodeId, LinkKey<'a>);

    fn key(&self) -> Option<Self::Key> {
        self.sub_tlvs.clone().next()?;
        let identifiers = self.identifiers();
        let key = if identifiers.is_empty() {
            LinkKey::Metric(self.metric)
        } else {
            LinkKey::Identifiers(identifiers)
        };
        Some((self.id, key))
    }

    fn append(&self, is_first: bool, body: &mut Vec<u8>) {
        for raw in self.sub_tlvs.clone() {
            if is_first || !LinkAttribute::is_identifier(raw) {
                put_tlv(body, raw.code, raw.value);
            }
        }
    }
}

impl<'a> Part for InterAsLink<'a> {
    type Key = (Ipv4Addr, bool, Vec<RawTlv<'a>>);

    fn key(&self) -> Option<Self::Key> {
        let all = self.sub_tlvs.clone();
        let mut key: Vec<_> = all.filter(|&raw| Self::is_key(raw)).collect();
        key.sort_unstable();
        Some((self.router_id, self.down, key))
    }

    fn append(&self, is_first: bool, body: &mut Vec<u8>) {
        for raw in self.sub_tlvs.clone() {
            if is_first || !Self::is_key(raw) {
                put_tlv(body, raw.code, raw.value);
            }
        }
    }
}

impl Part for IpReach<'_> {
    type Key = IpNet;

    fn key(&self) -> Option<IpNet> {
        Some(self.prefix)
    }

    fn append(&self, _: bool, body: &mut Vec<u8>) {
        for raw in self.sub_tlvs.clone() {
            put_tlv(body, raw.code, raw.value);
        }
    }
}

impl Part for Locator<'_> {
    type Key = (Ipv6Net, Algorithm);

    fn key(&self) -> Option<Self::Key> {
        Some((self.prefix, self.algorithm))
    }

    fn append(&self, is_first: bool, body: &mut Vec<u8>) {
        self.as_prefix().append(is_first, body);
    }
}

impl Part for Srlg<'_> {
    type Key = (NodeId, u8, u32, u32);

    fn key(&self) -> Option<Self::Key> {
        Some((self.neighbor, self.flags & 1, self.local, self.remote))
    }

    fn append(&self, _: bool, body: &mut Vec<u8>) {
        body.extend(self.groups.as_bytes());
    }
}

impl<'a> Part for ApplicationSrlg<'a> {
    type Key = (NodeId, Applications, Vec<RawTlv<'a>>);

    fn key(&self) -> Option<Self::Key> {
        Some((self.neighbor, self.applications, self.identifiers.clone()))
    }

    fn append(&self, _: bool, body: &mut Vec<u8>) {
        body.extend(self.groups.as_bytes());
    }
}

/// An object with all its parts. Where they disagree, the first counts (RFC 9885 section 5).
#[derive(Clone, Debug)]
pub struct MultiPart<T> {
    /// The number of the LSP that holds the first part.
    pub fragment: u8,
    /// `None` in a TLV that names no topology.
    pub topology: Option<TopologyId>,
    first: T,
    /// What the parts say together, if there are several.
    body: Option<Box<[u8]>>,
}

impl MultiPart<IsNeighbor<'_>> {
    /// The link as if one entry held all its sub-TLVs.
    pub fn whole(&self) -> IsNeighbor<'_> {
        let mut link = self.first.clone();
        link.sub_tlvs = self.body.as_deref().map_or(link.sub_tlvs, Tlvs::new);
        link
    }
}

impl MultiPart<InterAsLink<'_>> {
    /// The link as if one TLV held all its sub-TLVs.
    pub fn whole(&self) -> InterAsLink<'_> {
        let mut link = self.first.clone();
        link.sub_tlvs = self.body.as_deref().map_or(link.sub_tlvs, Tlvs::new);
        link
    }
}

impl MultiPart<IpReach<'_>> {
    /// The prefix as if one entry held all its sub-TLVs.
    pub fn whole(&self) -> IpReach<'_> {
        let mut prefix = self.first.clone();
        prefix.sub_tlvs = self.body.as_deref().map_or(prefix.sub_tlvs, Tlvs::new);
        prefix
    }
}

impl MultiPart<Locator<'_>> {
    /// The locator as if one entry held all its sub-TLVs.
    pub fn whole(&self) -> Locator<'_> {
        let mut locator = self.first.clone();
        locator.sub_tlvs = self.body.as_deref().map_or(locator.sub_tlvs, Tlvs::new);
        locator
    }
}

impl MultiPart<Srlg<'_>> {
    /// The link as if one TLV held all its groups.
    pub fn whole(&self) -> Srlg<'_> {
        let first = &self.first;
        Srlg {
            neighbor: first.neighbor,
            flags: first.flags,
            local: first.local,
            remote: first.remote,
            groups: Entries::words(self.body.as_deref().unwrap_or(first.groups.as_bytes())),
        }
    }
}

impl MultiPart<ApplicationSrlg<'_>> {
    /// The link as if one TLV held all its groups.
    pub fn whole(&self) -> ApplicationSrlg<'_> {
        let first = &self.first;
        ApplicationSrlg {
            neighbor: first.neighbor,
            applications: first.applications,
            identifiers: first.identifiers.clone(),
            groups: Entries::words(self.body.as_deref().unwrap_or(first.groups.as_bytes())),
        }
    }
}

/// Where a later part of an object was found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Seam {
    /// The type of the TLV.
    pub(crate) code: u8,
    /// Those of the first part and of this one.
    pub(crate) fragments: [u8; 2],
}

/// The objects of one node that may have several parts, each kind in the order of first parts.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Joined<'a> {
    /// TLVs 22 and 222.
    pub links: Vec<MultiPart<IsNeighbor<'a>>>,
    /// TLVs 135, 235, 236 and 237.
    pub prefixes: Vec<MultiPart<IpReach<'a>>>,
    /// TLV 141.
    pub inter_as: Vec<MultiPart<InterAsLink<'a>>>,
    /// TLV 27.
    pub locators: Vec<MultiPart<Locator<'a>>>,
    /// TLV 138.
    pub srlgs: Vec<MultiPart<Srlg<'a>>>,
    /// TLV 238.
    pub application_srlgs: Vec<MultiPart<ApplicationSrlg<'a>>>,
    pub(crate) seams: Vec<Seam>,
}

impl<'a> Joined<'a> {
    /// Joins the parts in the fragments of one node, which come in ascending order.
    pub fn read(fragments: impl IntoIterator<Item = &'a Lsp>) -> Self {
        Self::read_beside(fragments, |_| {})
    }

    pub(crate) fn locators_in(&self, topology: TopologyId) -> impl Iterator<Item = Locator<'_>> {
        let all = self.locators.iter();
        all.filter(move |it| it.topology == Some(topology))
            .map(|it| it.whole())
    }

    /// As [`Self::read`], and gives every other TLV to `other`.
    pub(crate) fn read_beside(
        fragments: impl IntoIterator<Item = &'a Lsp>,
        mut other: impl FnMut(Tlv<'a>),
    ) -> Self {
        let (mut links, mut prefixes) = (Joiner::new(), Joiner::new());
        let (mut srlgs, mut application_srlgs) = (Joiner::new(), Joiner::new());
        let mut inter_as = Joiner::new();
        let mut locators = Joiner::new();
        for lsp in fragments.into_iter().filter(|lsp| !lsp.is_purge()) {
            let fragment = lsp.id().fragment;
            for raw in lsp.tlvs() {
                let place = |topology| (raw.code, fragment, topology);
                match Tlv::decode(raw) {
                    Ok(Tlv::Neighbors { topology, entries }) => links.add(place(topology), entries),
                    Ok(
                        Tlv::Ipv4Prefixes { topology, entries }
                        | Tlv::Ipv6Prefixes { topology, entries },
                    ) => prefixes.add(place(topology), entries),
                    Ok(Tlv::InterAs(link)) => inter_as.add(place(None), [link]),
                    Ok(Tlv::Locators { topology, entries }) => {
                        locators.add(place(Some(topology)), entries)
                    }
                    Ok(Tlv::Srlg(link)) => srlgs.add(place(None), [link]),
                    Ok(Tlv::ApplicationSrlg(link)) => application_srlgs.add(place(None), [link]),
                    Ok(tlv) => other(tlv),
                    Err(_) => {}
                }
            }
        }
        let mut seams = Vec::new();
        Self {
            links: links.finish(&mut seams),
            prefixes: prefixes.finish(&mut seams),
            inter_as: inter_as.finish(&mut seams),
            locators: locators.finish(&mut seams),
            srlgs: srlgs.finish(&mut seams),
            application_srlgs: application_srlgs.finish(&mut seams),
            seams,
        }
    }
}

struct Joiner<T: Part> {
    objects: Vec<MultiPart<T>>,
    index: FxHashMap<(Option<TopologyId>, T::Key), usize>,
    bodies: FxHashMap<usize, Vec<u8>>,
    seams: Vec<Seam>,
}

impl<T: Part> Joiner<T> {
    fn new() -> Self {
        Self {
            objects: Vec::new(),
            index: FxHashMap::default(),
            bodies: FxHashMap::default(),
            seams: Vec::new(),
        }
    }

    fn add(
        &mut self,
        (code, fragment, topology): (u8, u8, Option<TopologyId>),
        parts: impl IntoIterator<Item = T>,
    ) {
        for part in parts {
            match part.key().map(|key| self.index.entry((topology, key))) {
                Some(Entry::Occupied(known)) => {
                    let object = &self.objects[*known.get()];
                    let body = self.bodies.entry(*known.get()).or_insert_with(|| {
                        let mut body = Vec::new();
                        object.first.append(true, &mut body);
                        body
                    });
                    part.append(false, body);
                    let fragments = [object.fragment, fragment];
                    self.seams.push(Seam { code, fragments });
                    continue;
                }
                Some(Entry::Vacant(place)) => _ = place.insert(self.objects.len()),
                None => {}
            }
            self.objects.push(MultiPart {
                fragment,
                topology,
                first: part,
                body: None,
            });
        }
    }

    fn finish(mut self, seams: &mut Vec<Seam>) -> Vec<MultiPart<T>> {
        for (index, body) in self.bodies {
            self.objects[index].body = Some(body.into());
        }
        seams.append(&mut self.seams);
        self.objects
    }
}
