//! One operation on one resource: what a plain method asks for, and each edit of a YANG Patch.

use crate::datastore::Draft;
use crate::restconf::{Failure, Result};
use crate::schema::Kind;
use crate::tree::{Edit, Element, Error, Node, Operation, Path, Position, Step, Tag};

/// What must hold of the resource beforehand.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expect {
    Absent,
    Present,
    /// Present, or a container that only groups its children: that is there to be filled.
    Addressable,
    Either,
}

pub struct Change {
    parent: Path,
    edit: Edit,
    expect: Expect,
}

impl Change {
    /// `edit` is of a child of the node at `parent`, or of the whole datastore.
    pub fn new(parent: &[Step], edit: Edit, expect: Expect) -> Self {
        Self {
            parent: parent.into(),
            edit,
            expect,
        }
    }

    /// A change that needs no value.
    pub fn at(path: &Path, operation: Operation, expect: Expect) -> Result<Self> {
        let (last, parent) = split(path)?;
        Ok(Self::new(
            parent,
            Edit::new(last.clone(), operation),
            expect,
        ))
    }

    /// `value` must be the node at `path`.
    pub fn with_value(
        path: &Path,
        value: &Element,
        operation: Operation,
        expect: Expect,
    ) -> Result<Self> {
        let (last, parent) = split(path)?;
        let edit = Edit::decode_at(parent, last, value, operation)?;
        Ok(Self::new(parent, edit, expect))
    }

    pub fn place(&mut self, position: Position) {
        self.edit.position = Some(Box::new(position));
    }

    pub fn path(&self) -> Path {
        match self.edit.step.node.kind {
            Kind::Root => Path::default(),
            _ => self.parent.join(self.edit.step.clone()),
        }
    }

    /// Returns whether the resource was absent. Entries above it are never created.
    pub fn apply(self, draft: &mut Draft) -> Result<bool> {
        let (path, node) = (self.path(), self.edit.step.node);
        let exists = draft.exists(&path)?;
        match (self.expect, exists) {
            (Expect::Absent, true) => {
                let message = format!("this '{}' already exists", node.name);
                return Err(Error::new(Tag::DataExists, message).at(&path).into());
            }
            (Expect::Present, false) => return Err(Failure::absent(&path)),
            (Expect::Addressable, false) if node.kind != Kind::Container => {
                return Err(Failure::absent(&path));
            }
            _ => {}
        }
        let written = self.edit.content.as_ref().and_then(Node::as_value);
        if node.is_key && written != draft.tree().find_at(&path).and_then(Node::as_value) {
            let message = "a key comes and goes with its entry, and cannot change";
            return Err(Failure::bad_request(message).at(&path));
        }
        if let Some(Position::Before(key) | Position::After(key)) = self.edit.position.as_deref() {
            // Refuses a hidden point alike whether it exists or not.
            let key = key.clone();
            draft.exists(&self.parent.join(Step { node, key }))?;
        }
        let whole = match node.kind {
            Kind::Root => self.edit,
            _ => self.edit.below(&self.parent, Operation::None),
        };
        draft.apply(whole).map_err(as_missing_ancestor)?;
        Ok(!exists)
    }
}

fn as_missing_ancestor(error: Error) -> Failure {
    match (error.tag, &error.path) {
        (Tag::DataMissing, Some(path)) => Failure::absent(path),
        _ => error.into(),
    }
}

fn split(path: &Path) -> Result<(&Step, &[Step])> {
    path.check_single()?;
    match path.split_last() {
        None => Err(Failure::bad_request(
            "the target must be a node, not the datastore",
        )),
        Some((last, _)) if !last.node.is_config => {
            let message = format!("'{}' is not configuration", last.node.name);
            Err(Failure::bad_request(message).at(path))
        }
        Some(parts) => Ok(parts),
    }
}

/// Where the entry at `path` goes (RFC 8040 sections 4.8.5 and 4.8.6), if the client says so.
pub fn position(path: &Path, place: Option<&str>, point: Option<Path>) -> Result<Option<Position>> {
    let refuse = |message: &str| Failure::bad_request(message).at(path);
    let entry = path
        .split_last()
        .filter(|(last, _)| last.node.is_user_ordered);
    let sibling = |point: Path| match (entry, point.split_last()) {
        (Some((entry, parent)), Some((other, above)))
            if above == parent && other.node == entry.node && !other.is_whole_list() =>
        {
            Ok(other.key.clone())
        }
        _ => Err(refuse("'point' must be an entry of the same list")),
    };
    Ok(Some(match (place, point) {
        (None, None) => return Ok(None),
        _ if entry.is_none() => return Err(refuse("this is not in a list that the user orders")),
        (Some("first"), None) => Position::First,
        (Some("last"), None) => Position::Last,
        (Some("before"), Some(point)) => Position::Before(sibling(point)?),
        (Some("after"), Some(point)) => Position::After(sibling(point)?),
        _ => {
            return Err(refuse(
                "the place is first or last, or before or after with a 'point'",
            ));
        }
    }))
}
