//! Which advertisements of a link an application uses (RFC 9479 sections 4.2, 4.3 and 6).

use std::collections::BTreeSet;
use std::mem::discriminant;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::LinkAttributes;
use crate::wire::{
    Application, ApplicationAttributes, Applications, Entries, IsNeighbor, LinkAttribute, Tlv, Tlvs,
};
use crate::{Lsp, NodeId};

/// Those of a link's application-specific advertisements that an application uses, or `None` if
/// it uses the legacy ones. It never uses some of each.
fn select<T>(
    all: &[(Applications, T)],
    application: Application,
) -> Option<impl Iterator<Item = &(Applications, T)>> {
    let is_named = all.iter().any(|(its, _)| its.names(application));
    let chosen = all.iter().filter(move |(its, _)| {
        if is_named {
            its.names(application)
        } else {
            its.is_for_any()
        }
    });
    // Only the applications that are older than RFC 9479 need no L flag (section 6.1).
    let falls_back = application != Application::FlexAlgo && chosen.clone().next().is_none();
    let is_legacy = falls_back || chosen.clone().any(|(its, _)| its.legacy);
    (!is_legacy).then_some(chosen)
}

fn decoded(sub_tlvs: Tlvs<'_>) -> impl Iterator<Item = LinkAttribute> {
    sub_tlvs.flat_map(LinkAttribute::decode)
}

impl LinkAttributes {
    /// The attributes that a link has for an application. The link must have all its parts: see
    /// [`Joined`](crate::wire::Joined).
    pub fn of(link: &IsNeighbor<'_>, application: Application) -> Self {
        use LinkAttribute::{MaxBandwidth, MaxReservableBandwidth, UnreservedBandwidth};
        let specific = link
            .sub_tlvs
            .clone()
            .flat_map(ApplicationAttributes::decode);
        let specific: SmallVec<[_; 2]> =
            specific.map(|it| (it.applications, it.sub_tlvs)).collect();
        let mut attributes = match select(&specific, application) {
            None => Self::from_sub_tlvs(decoded(link.sub_tlvs.clone())),
            Some(chosen) => {
                // A link has one bandwidth, whatever the application (section 4.2.1).
                let stated = specific.iter().filter(|(its, _)| !its.legacy);
                let mut bandwidths = stated.flat_map(|(_, sub_tlvs)| {
                    sub_tlvs.clone().values_of(LinkAttribute::MAX_BANDWIDTH)
                });
                let first = bandwidths.next();
                let is_agreed = bandwidths.all(|other| Some(other) == first);
                Self::from_sub_tlvs(chosen.flat_map(|(its, sub_tlvs)| {
                    decoded(sub_tlvs.clone()).filter(move |attribute| match attribute {
                        MaxBandwidth(_) => is_agreed,
                        MaxReservableBandwidth(_) | UnreservedBandwidth(_) => {
                            !its.names_others_than(Application::RsvpTe)
                        }
                        _ => true,
                    })
                }))
            }
        };
        if application != Application::RsvpTe {
            attributes = attributes.without_reservations();
        }
        attributes
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Form {
    /// TLV 138.
    Legacy,
    /// TLV 139.
    Ipv6,
    /// TLV 238.
    Specific(Applications),
}

/// What one TLV says.
#[derive(Debug)]
struct Statement<'a> {
    form: Form,
    identifiers: Vec<LinkAttribute>,
    groups: Entries<'a, u32>,
}

impl Statement<'_> {
    /// Whether it is about the link that has these identifiers: they share a type, and disagree in
    /// none. A link without any cannot be told from its parallels, and has the risks of them all.
    fn concerns(&self, link: &[LinkAttribute]) -> bool {
        use LinkAttribute::LinkIds;
        // The remote ID is zero for as long as it is unknown.
        let agrees = |ours: &LinkAttribute, theirs: &LinkAttribute| match (ours, theirs) {
            (LinkIds { local: a, .. }, LinkIds { local: b, .. }) => a == b,
            _ => ours == theirs,
        };
        let is_comparable = |ours: &&_| {
            link.iter()
                .any(|it| discriminant(it) == discriminant(*ours))
        };
        let mut comparable = self.identifiers.iter().filter(is_comparable).peekable();
        (link.is_empty() || comparable.peek().is_some())
            && comparable.all(|ours| link.iter().any(|theirs| agrees(ours, theirs)))
    }
}

/// The most groups that are read for a node's links to one neighbour, since each of those links is
/// compared with them all. An empty TLV counts as one.
const MAX_GROUPS: usize = 4096;

/// The shared risk link groups that one node advertises for its links.
#[derive(Debug, Default)]
pub struct Srlgs<'a>(FxHashMap<NodeId, Vec<Statement<'a>>>);

impl<'a> Srlgs<'a> {
    /// Reads the fragments of one node.
    pub fn read(fragments: impl IntoIterator<Item = &'a Lsp>) -> Self {
        let (mut all, mut counts) = (Self::default(), FxHashMap::<_, usize>::default());
        let live = fragments.into_iter().filter(|lsp| !lsp.is_purge());
        for tlv in live.flat_map(Lsp::decoded) {
            let (neighbor, form, identifiers, groups) = match tlv {
                Tlv::Srlg(it) => (it.neighbor, Form::Legacy, it.identifiers(), it.groups),
                Tlv::Ipv6Srlg(it) => (it.neighbor, Form::Ipv6, it.identifiers(), it.groups),
                Tlv::ApplicationSrlg(it) => (
                    it.neighbor,
                    Form::Specific(it.applications),
                    it.identifiers(),
                    it.groups,
                ),
                _ => continue,
            };
            let count = counts.entry(neighbor).or_default();
            *count += groups.clone().count().max(1);
            if *count > MAX_GROUPS {
                continue;
            }
            all.0.entry(neighbor).or_default().push(Statement {
                form,
                identifiers,
                groups,
            });
        }
        all
    }

    /// The groups that one of the node's links is in for an application.
    pub fn of(&self, link: &IsNeighbor<'_>, application: Application) -> BTreeSet<u32> {
        let Some(all) = self.0.get(&link.id) else {
            return BTreeSet::new();
        };
        let identifiers = link
            .identifiers()
            .into_iter()
            .flat_map(LinkAttribute::decode);
        let identifiers: Vec<_> = identifiers.collect();
        let own: Vec<_> = all.iter().filter(|it| it.concerns(&identifiers)).collect();
        let specific = own.iter().filter_map(|it| match it.form {
            Form::Specific(applications) => Some((applications, &it.groups)),
            _ => None,
        });
        if let Some(chosen) = select(&Vec::from_iter(specific), application) {
            return chosen.flat_map(|&(_, groups)| groups.clone()).collect();
        }
        // TLV 138 overrides TLV 139 (RFC 6119 section 4.4).
        let has_legacy = own.iter().any(|it| it.form == Form::Legacy);
        let form = if has_legacy { Form::Legacy } else { Form::Ipv6 };
        let legacy = own.iter().filter(|it| it.form == form);
        legacy.flat_map(|it| it.groups.clone()).collect()
    }
}
