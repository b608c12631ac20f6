//! What non-stop routing keeps, as records for the caller to store.
//!
//! An adjacency is kept as the hello that made it and an LSP as its PDU, so that an extension of
//! either needs nothing here.
//!
//! | Key | Value |
//! |---|---|
//! | 0 | The system ID, and the time of the checkpoint |
//! | 1, the interface | The circuit ID; then each neighbour's address, and its hello after a length |
//! | 2, the level, the LSP ID | When the LSP was stored, and its PDU with the lifetime that it was given |

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use imbl::OrdMap;
use imbl::ordmap::DiffItem;

use crate::wire::{Hello, LspPdu, Pdu, Reader};
use crate::{
    AdjacencyState, CircuitId, CircuitState, InterfaceName, Level, Lsp, LspId, MacAddress,
    PerLevel, SystemId, Time,
};

const HEADER: u8 = 0;
const CIRCUIT: u8 = 1;
const LSP: u8 = 2;

/// The adjacencies and databases of an engine at one instant. It shares structure with the engine,
/// so it is cheap to take and to compare on another thread. The default has no records.
#[derive(Clone, Debug, Default)]
pub struct Checkpoint {
    pub(crate) system_id: SystemId,
    pub(crate) taken: Time,
    pub(crate) circuits: OrdMap<InterfaceName, Arc<CircuitState>>,
    pub(crate) lsps: PerLevel<OrdMap<LspId, Lsp>>,
}

impl Checkpoint {
    /// The version of the records. Store it with them, and read none of another version.
    pub const FORMAT: u32 = 1;

    /// The keys to put or, without a value, to delete, in a store that holds the records of `old`.
    /// It costs as much as has changed.
    pub fn changes_since<'a>(
        &'a self,
        old: &'a Self,
    ) -> impl Iterator<Item = (Vec<u8>, Option<Vec<u8>>)> + 'a {
        let header = [&self.system_id.0[..], &encode_time(self.taken)].concat();
        let circuits = changes(&old.circuits, &self.circuits, |it| encode_circuit(it))
            .map(|(name, value)| ([&[CIRCUIT], name.as_bytes()].concat(), value));
        let lsps = Level::ALL.into_iter().flat_map(|level| {
            let key = move |id: &LspId| [&[LSP, level.number()], &id.octets()[..]].concat();
            changes(&old.lsps[level], &self.lsps[level], encode_lsp)
                .map(move |(id, value)| (key(id), value))
        });
        [(vec![HEADER], Some(header))]
            .into_iter()
            .chain(circuits)
            .chain(lsps)
    }
}

fn changes<'a, K: Ord, V: PartialEq>(
    old: &'a OrdMap<K, V>,
    new: &'a OrdMap<K, V>,
    encode: fn(&V) -> Option<Vec<u8>>,
) -> impl Iterator<Item = (&'a K, Option<Vec<u8>>)> {
    old.diff(new).filter_map(move |item| {
        let (key, old, new) = match item {
            DiffItem::Add(key, new) => (key, None, encode(new)),
            DiffItem::Update { old, new } => (new.0, encode(old.1), encode(new.1)),
            DiffItem::Remove(key, old) => (key, encode(old), None),
        };
        (old != new).then_some((key, new))
    })
}

fn encode_time(time: Time) -> [u8; 8] {
    (time.since(Time::ZERO).as_micros() as u64).to_be_bytes()
}

fn read_time(reader: &mut Reader<'_>) -> Option<Time> {
    Some(Time::ZERO + Duration::from_micros(reader.u64()?))
}

fn encode_lsp(lsp: &Lsp) -> Option<Vec<u8>> {
    let lifetime = lsp.remaining_lifetime(lsp.stored());
    let pdu = lsp.pdu().with_lifetime(lifetime);
    Some([&encode_time(lsp.stored())[..], &pdu[..]].concat())
}

/// `None` for a circuit with no neighbour to keep.
fn encode_circuit(circuit: &CircuitState) -> Option<Vec<u8>> {
    let mut neighbors = Vec::new();
    for adjacency in &circuit.adjacencies {
        if let (AdjacencyState::Up, Some(hello)) = (adjacency.state, &adjacency.restart.hello) {
            neighbors.extend(adjacency.snpa.0);
            neighbors.extend(u16::try_from(hello.len()).ok()?.to_be_bytes());
            neighbors.extend_from_slice(hello);
        }
    }
    let id = circuit.id.filter(|_| !neighbors.is_empty())?;
    Some([&id.0.to_be_bytes()[..], &neighbors].concat())
}

/// A [`Checkpoint`] that has been read back.
#[derive(Debug)]
pub struct SavedState {
    pub(crate) system_id: SystemId,
    /// How long ago it was taken.
    pub(crate) age: Duration,
    pub(crate) circuits: BTreeMap<InterfaceName, SavedCircuit>,
    /// With the time that each has spent in the database until now.
    pub(crate) lsps: Vec<(Level, Lsp, Duration)>,
}

#[derive(Debug)]
pub(crate) struct SavedCircuit {
    pub(crate) id: CircuitId,
    pub(crate) hellos: Vec<(MacAddress, Vec<u8>)>,
}

impl SavedState {
    /// Reads the keys and values of a checkpoint that was taken `age` ago. `None` if any is
    /// damaged; any bytes are safe.
    pub fn read(records: &BTreeMap<Vec<u8>, Vec<u8>>, age: Duration) -> Option<Self> {
        let (system_id, taken) = Reader::exactly(records.get(&[HEADER][..])?, |reader| {
            reader.system_id().zip(read_time(reader))
        })?;
        let (mut circuits, mut lsps) = (BTreeMap::new(), Vec::new());
        let mut ids = BTreeSet::new();
        for (key, value) in records {
            let reader = &mut Reader(value);
            match &key[..] {
                [HEADER] => {}
                [CIRCUIT, name @ ..] => {
                    let circuit = SavedCircuit::read(reader).filter(|it| ids.insert(it.id))?;
                    circuits.insert(str::from_utf8(name).ok()?.into(), circuit);
                }
                [LSP, ..] => {
                    let stored = read_time(reader)?;
                    let parsed = LspPdu::parse(reader.rest()).ok();
                    let (level, pdu) = parsed.filter(|(_, pdu)| pdu.has_valid_checksum())?;
                    lsps.push((
                        level,
                        Lsp::new(pdu, Time::ZERO),
                        (taken + age).since(stored),
                    ));
                }
                _ => return None,
            }
        }
        Some(Self {
            system_id,
            age,
            circuits,
            lsps,
        })
    }
}

impl SavedCircuit {
    fn read(reader: &mut Reader<'_>) -> Option<Self> {
        let id = CircuitId(reader.u32()?);
        let mut hellos = Vec::new();
        while !reader.is_empty() {
            let (source, length) = (MacAddress(reader.array()?), reader.u16()?);
            let hello = reader.take(length.into())?;
            Hello::parse(Pdu::parse(hello).ok().filter(|pdu| pdu.kind.is_hello())?)?;
            hellos.push((source, hello.to_vec()));
        }
        Some(Self { id, hellos })
    }
}
