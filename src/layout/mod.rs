//! The backend of `osiris-layout`.

mod forces;

use std::collections::HashMap;

use parking_lot::Mutex;
use tokio::sync::Semaphore;

use crate::datastore::{Backend, Call};
use crate::schema::Value;
use crate::tree::{Branch, Error, Result, Tag};

const MOST_NODES: usize = 20_000;
const MOST_NEIGHBORS: usize = 200_000;
const MOST_AT_ONCE: usize = 16;

/// Anyone may ask for a layout, so all of them together get one core.
static TURN: Mutex<()> = Mutex::new(());
/// Each that waits for its turn holds a thread, which other requests need too.
static PLACES: Semaphore = Semaphore::const_new(MOST_AT_ONCE);

pub struct Layout;

impl Backend for Layout {
    fn call(&self, call: &Call<'_>) -> Option<Result<Branch>> {
        call.is("osiris-layout", "lay-out")
            .then(|| lay_out(call).map_err(|error| error.at(call.operation)))
    }
}

fn lay_out(call: &Call<'_>) -> Result<Branch> {
    let entries = call.input.entries("node");
    let (ids, nodes): (Vec<_>, Vec<_>) = entries.map(|(key, node)| (&key[0], node)).unzip();
    check_count(ids.len(), MOST_NODES, "nodes")?;
    let links = links(&ids, &nodes)?;
    check_count(links.len(), MOST_NEIGHBORS, "neighbours")?;
    let pin = |node: &&Branch| {
        let position = node.child("position");
        Some([position.get("x")?, position.get("y")?])
    };
    let pins: Vec<_> = nodes.iter().map(pin).collect();

    let positions = {
        let _place = PLACES.try_acquire().map_err(|_| {
            let message =
                format!("the limit of {MOST_AT_ONCE} layouts at once is reached; try again");
            Error::new(Tag::ResourceDenied, message)
        })?;
        let _turn = TURN.lock();
        forces::place(&pins, links)
    };
    Ok(call.output(|out| {
        for (id, [x, y]) in ids.iter().zip(positions) {
            out.entry("node", &[id], |out| {
                out.leaf("x", x);
                out.leaf("y", y);
            });
        }
    }))
}

fn links(ids: &[&Value], nodes: &[&Branch]) -> Result<Vec<(usize, usize)>> {
    let indices: HashMap<_, _> = ids.iter().map(|id| id.as_str()).zip(0..).collect();
    let mut links = Vec::new();
    for (from, node) in nodes.iter().enumerate() {
        for neighbor in node.values("neighbor") {
            let to = indices.get(neighbor.as_str()).ok_or_else(|| {
                let message = format!("'{neighbor}', a neighbour of '{}', is no node", ids[from]);
                Error::new(Tag::InvalidValue, message)
            })?;
            links.push((from, *to));
        }
    }
    Ok(links)
}

fn check_count(count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        let message = format!("a layout takes at most {limit} {what}, and this has {count}");
        return Err(Error::new(Tag::TooBig, message));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::datastore::{Caller, Datastore, Settings};
    use crate::schema::Schema;
    use crate::tree::{Element, Path};

    #[test]
    fn a_layout_is_refused_while_sixteen_others_have_a_place() {
        let datastore = Datastore::in_memory(Schema::embedded(), Settings::default()).unwrap();
        datastore.attach(Arc::new(Layout));
        let operation = Path::from(Schema::embedded().node("osiris-layout:lay-out"));
        let input = Branch::decode_input(&operation, &Element::default()).unwrap();
        let refusal = || {
            let outcome = datastore.call(&Caller::server(), &operation, &input);
            outcome.err().map(|error| error.tag)
        };
        let _fifteen = PLACES.try_acquire_many(15).unwrap();
        assert_eq!(refusal(), None);
        let _sixteenth = PLACES.try_acquire().unwrap();
        assert_eq!(refusal(), Some(Tag::ResourceDenied));
    }
}
