//! Reading the types and patterns that recur in the model, and refusing a node by its path.

use std::fmt::Display;
use std::net::IpAddr;
use std::ops::Deref;
use std::str::FromStr;

use osiris_engine::{Families, Level, Levels, PerLevel};

use crate::isis::values;
use crate::schema::Key;
use crate::tree::{Branch, Error, Path, Result, Tag};

/// A branch of configuration that can say where it is. The path is built only for a refusal.
pub struct Section<'a> {
    branch: Branch,
    place: Place<'a>,
}

enum Place<'a> {
    At(&'a dyn Fn() -> Path),
    Within(&'a Section<'a>),
}

impl<'a> Section<'a> {
    pub fn top(branch: Branch, path: &'a dyn Fn() -> Path) -> Self {
        Self {
            branch,
            place: Place::At(path),
        }
    }

    /// A container, which is empty if it is absent.
    pub fn section(&self, name: &str) -> Section<'_> {
        Section {
            branch: self.child(name),
            place: Place::Within(self),
        }
    }

    /// What `read` makes of each entry of a list.
    pub fn read_entries<T, C: FromIterator<T>>(
        &self,
        list: &str,
        mut read: impl FnMut(&Section<'_>) -> Result<T>,
    ) -> Result<C> {
        let read = |(key, entry): (&Key, &Branch)| {
            read(&Section::top(entry.clone(), &|| {
                self.path().child(list, key.clone())
            }))
        };
        self.entries(list).map(read).collect()
    }

    /// The container `level-1` or `level-2`.
    pub fn level(&self, level: Level) -> Section<'_> {
        self.section(values::level_name(level.into()))
    }

    /// Says why the child `name` cannot work.
    pub fn refuse(&self, name: &str, reason: impl Display) -> Error {
        self.refuse_whole(reason).at(&self.path().child(name, []))
    }

    /// Says why an entry of the list `name` cannot work.
    pub fn refuse_entry(&self, name: &str, key: &Key, reason: impl Display) -> Error {
        self.refuse_whole(reason)
            .at(&self.path().child(name, key.clone()))
    }

    /// Says why this section cannot work.
    pub fn refuse_whole(&self, reason: impl Display) -> Error {
        Error::new(Tag::InvalidValue, reason.to_string()).at(&self.path())
    }

    /// Replaces `setting` if the leaf is set or has a default.
    pub fn assign<T: FromStr>(&self, name: &str, setting: &mut T) {
        if let Some(value) = self.get(name) {
            *setting = value;
        }
    }

    /// A leaf whose YANG type allows more than `T` does.
    pub fn parsed<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>> {
        let parse = |text: &str| text.parse().map_err(|error| self.refuse(name, error));
        self.text(name).map(parse).transpose()
    }

    /// Refuses an address that could mean nothing to a distant router.
    pub fn require_routable(&self, name: &str) -> Result<()> {
        let is_unfit = |it: &IpAddr| {
            let is_link_local = matches!(it, IpAddr::V6(it) if it.is_unicast_link_local());
            is_link_local || it.is_unspecified() || it.is_multicast() || it.is_loopback()
        };
        self.get(name).filter(is_unfit).map_or(Ok(()), |address| {
            let reason = format_args!("{address} is not a routable unicast address");
            Err(self.refuse(name, reason))
        })
    }

    /// The values of a leaf-list.
    pub fn all<T: FromStr>(&self, name: &str) -> Vec<T> {
        all(self, name)
    }

    /// A `timer-value` of RFC 8294, where `not-set` is the same as absent.
    pub fn timer<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        match self.text(name) {
            Some("infinity") => Err(self.refuse(name, "this timer cannot be infinite")),
            _ => Ok(self.get(name)),
        }
    }

    pub fn levels(&self) -> Levels {
        values::levels(self.text("level-type"))
    }

    /// For each level, what `read` finds in that level's container, or else in this one.
    pub fn per_level<T: Copy>(
        &self,
        read: impl Fn(&Section<'_>) -> Result<Option<T>>,
    ) -> Result<PerLevel<Option<T>>> {
        let mut found = PerLevel::both(read(self)?);
        for level in Level::ALL {
            found[level] = read(&self.level(level))?.or(found[level]);
        }
        Ok(found)
    }

    /// As [`Self::per_level`], replacing `setting` at the levels for which there is a value.
    pub fn assign_levels<T: Copy>(
        &self,
        setting: &mut PerLevel<T>,
        read: impl Fn(&Section<'_>) -> Result<Option<T>>,
    ) -> Result<()> {
        let found = self.per_level(read)?;
        *setting = PerLevel::from_fn(|level| found[level].unwrap_or(setting[level]));
        Ok(())
    }

    /// The metrics that are set. The leaf's own default would hide the less specific ones for ever.
    pub fn metrics(&self) -> Result<PerLevel<Option<u32>>> {
        self.per_level(|section| Ok(section.get("value").filter(|_| section.has("value"))))
    }

    /// The tags of `node-tags`.
    pub fn node_tags(&self) -> Vec<u32> {
        let list = self.child("node-tags");
        let entries = list.entries("node-tag");
        entries.filter_map(|(_, entry)| entry.get("tag")).collect()
    }

    /// The families of `address-families`. A list that enables some leaves out the others, and one
    /// that only disables some keeps the others.
    pub fn families(&self, is_enabled: impl Fn(&Branch) -> bool) -> Result<Families> {
        let list = self.section("address-families");
        let (mut ipv4, mut ipv6) = (None, None);
        for (key, entry) in list.entries("address-family-list") {
            match key[0].as_str() {
                "ipv4" => ipv4 = Some(is_enabled(entry)),
                "ipv6" => ipv6 = Some(is_enabled(entry)),
                _ => {
                    let reason = "the only address families are ipv4 and ipv6";
                    return Err(list.refuse_entry("address-family-list", key, reason));
                }
            }
        }
        Ok(Families {
            ipv4: ipv4.unwrap_or(ipv6 != Some(true)),
            ipv6: ipv6.unwrap_or(ipv4 != Some(true)),
        })
    }

    pub fn path(&self) -> Path {
        match self.place {
            Place::At(path) => path(),
            Place::Within(parent) => parent.path().join(self.schema_node()),
        }
    }
}

/// The values of a leaf-list.
pub fn all<T: FromStr>(branch: &Branch, name: &str) -> Vec<T> {
    let values = branch.values(name);
    values.filter_map(|it| it.as_str().parse().ok()).collect()
}

impl Deref for Section<'_> {
    type Target = Branch;

    fn deref(&self) -> &Branch {
        &self.branch
    }
}
