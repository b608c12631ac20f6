//! Next-hop objects (Linux 5.3), which `netlink-packet-route` does not know.

use std::collections::BTreeMap;
use std::io;
use std::net::IpAddr;
use std::num::NonZeroU32;

use netlink_packet_core::{NLM_F_CREATE, NLM_F_EXCL, NLM_F_REPLACE, NetlinkSerializable};
use netlink_packet_route::route::{RouteNextHopFlags, RouteProtocol};

use super::route::Hop;
use super::{Message, Netlink, Request, attributes};

pub const RTNLGRP_NEXTHOP: u32 = 32;
const RTM_NEWNEXTHOP: u16 = 104;
const RTM_DELNEXTHOP: u16 = 105;
const RTM_GETNEXTHOP: u16 = 106;
const NHA_ID: u16 = 1;
const NHA_GROUP: u16 = 2;
const NHA_OIF: u16 = 5;
const NHA_GATEWAY: u16 = 6;
/// The size of `struct nhmsg`: family, scope, protocol, a reserved octet, and flags.
const HEADER: usize = 8;
/// The size of `struct nexthop_grp`: an ID, then zeros for equal weight.
const MEMBER: usize = 8;
const ONLINK: u32 = RouteNextHopFlags::Onlink.bits() as u32;

/// Names an object among those of all programs in the namespace.
pub type ObjectId = NonZeroU32;

#[derive(Debug, PartialEq, Eq)]
pub enum Object {
    Hop(Hop),
    Group(Vec<ObjectId>),
}

/// One write to the kernel's objects.
#[derive(Debug, PartialEq, Eq)]
pub enum ObjectStep {
    Create(ObjectId, Object),
    /// Refused if the object has gone, since its routes went with it.
    Replace(ObjectId, Object),
    Delete(ObjectId),
}

impl ObjectStep {
    pub fn request(&self) -> Request<ObjectMessage> {
        match self {
            Self::Create(id, object) => (define(*id, object), NLM_F_CREATE | NLM_F_EXCL),
            Self::Replace(id, object) => (define(*id, object), NLM_F_REPLACE),
            Self::Delete(id) => {
                let message = ObjectMessage::new(RTM_DELNEXTHOP);
                (message.with(NHA_ID, &id.get().to_ne_bytes()), 0)
            }
        }
    }
}

fn define(id: ObjectId, object: &Object) -> ObjectMessage {
    let mut message = ObjectMessage::new(RTM_NEWNEXTHOP).with(NHA_ID, &id.get().to_ne_bytes());
    message.payload[2] = RouteProtocol::Isis.into();
    match object {
        Object::Group(members) => {
            let entry = |id: &ObjectId| [id.get().to_ne_bytes(), [0; 4]];
            let entries: Vec<u8> = members.iter().flat_map(entry).flatten().collect();
            message.with(NHA_GROUP, &entries)
        }
        Object::Hop(hop) => {
            let flags = if hop.onlink { ONLINK } else { 0 };
            message.payload[4..HEADER].copy_from_slice(&flags.to_ne_bytes());
            let (family, gateway) = match hop.gateway {
                Some(IpAddr::V4(v4)) => (libc::AF_INET, v4.octets().to_vec()),
                Some(IpAddr::V6(v6)) => (libc::AF_INET6, v6.octets().to_vec()),
                None => (libc::AF_UNSPEC, Vec::new()),
            };
            message.payload[0] = family as u8;
            message
                .with(NHA_OIF, &hop.link.to_ne_bytes())
                .with(NHA_GATEWAY, &gateway)
        }
    }
}

/// Every object marked `proto isis`. A kernel that has no objects gives an error.
pub fn dump(netlink: &mut Netlink) -> io::Result<BTreeMap<ObjectId, Object>> {
    let objects = netlink.dump(ObjectMessage::new(RTM_GETNEXTHOP), parse)?;
    Ok(objects.into_iter().collect())
}

/// Whether `message` is about an object, and if so whether that is marked `proto isis`.
pub fn is_isis(message: &Message) -> Option<bool> {
    matches!(message.message_type(), RTM_NEWNEXTHOP | RTM_DELNEXTHOP)
        .then(|| message.payload().get(2) == Some(&RouteProtocol::Isis.into()))
}

fn parse(message: &Message) -> Option<(ObjectId, Object)> {
    is_isis(message).filter(|&it| it)?;
    let number = |octets: &[u8]| octets.first_chunk().copied().map(u32::from_ne_bytes);
    let id_in = |octets: &[u8]| ObjectId::new(number(octets)?);
    let (mut id, mut members) = (None, None);
    let mut hop = Hop {
        onlink: number(message.payload().get(4..)?)? & ONLINK != 0,
        ..Hop::default()
    };
    for attribute in attributes(message.payload(), HEADER) {
        let value = attribute.value();
        match attribute.kind() {
            NHA_ID => id = id_in(value),
            NHA_GROUP => members = Some(value.chunks(MEMBER).filter_map(id_in).collect()),
            NHA_OIF => hop.link = number(value)?,
            NHA_GATEWAY => {
                let v4 = <[u8; 4]>::try_from(value).map(IpAddr::from);
                hop.gateway = v4.or(<[u8; 16]>::try_from(value).map(IpAddr::from)).ok();
            }
            _ => {}
        }
    }
    Some((id?, members.map_or(Object::Hop(hop), Object::Group)))
}

#[derive(Clone)]
pub struct ObjectMessage {
    kind: u16,
    payload: Vec<u8>,
}

impl ObjectMessage {
    fn new(kind: u16) -> Self {
        let payload = vec![0; HEADER];
        Self { kind, payload }
    }

    /// Appends an attribute. No value here needs padding.
    fn with(mut self, kind: u16, value: &[u8]) -> Self {
        self.payload.extend((4 + value.len() as u16).to_ne_bytes());
        self.payload.extend(kind.to_ne_bytes());
        self.payload.extend(value);
        self
    }
}

impl NetlinkSerializable for ObjectMessage {
    fn message_type(&self) -> u16 {
        self.kind
    }

    fn buffer_len(&self) -> usize {
        self.payload.len()
    }

    fn serialize(&self, buffer: &mut [u8]) {
        buffer.copy_from_slice(&self.payload);
    }
}
