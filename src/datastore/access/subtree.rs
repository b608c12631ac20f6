//! Whether a whole subtree is readable, which an answer that is computed from it needs.

use super::Access;
use super::policy::Right;
use crate::tree::{Path, Step};

impl Access {
    /// Whether no rule can hide anything at or below `path`, other than secrets. It looks only at
    /// the rules, so it tells nothing about the data.
    pub fn may_read_all(&self, path: &[Step]) -> bool {
        let has_no_rules = self.lists.is_empty();
        self.is_unrestricted
            || self.may_read(path) && (has_no_rules || self.may_read_below(&mut path.into()))
    }

    fn may_read_below(&self, path: &mut Path) -> bool {
        let children = path.last().map_or(&[][..], |step| step.node.children());
        let mut data = children.iter().filter(|it| it.is_data() && !it.is_secret);
        data.all(|&child| {
            path.push(child.into());
            let is_readable = self.may_read_each(path) && self.may_read_below(path);
            path.pop();
            is_readable
        })
    }

    /// `path` leaves keys out, and stands for every entry.
    fn may_read_each(&self, path: &[Step]) -> bool {
        let mut earlier = self.rules().take_while(|it| !it.matches(path, Right::Read));
        self.may(path, Right::Read)
            && earlier.all(|it| it.permits || !it.may_match(path, Right::Read))
    }
}
