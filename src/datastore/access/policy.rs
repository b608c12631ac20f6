//! The configuration of `ietf-netconf-acm`, in the form that checks use.

use std::collections::HashMap;

use crate::datastore::{Caller, Transition};
use crate::schema::{Kind, Value};
use crate::tree::{Branch, Error, Path, Pattern, Result, Step, Tag, Tree};

const NACM: &str = "ietf-netconf-acm:nacm";

/// An `access-operations-type` bit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Right {
    Create,
    Read,
    Update,
    Delete,
    Execute,
}

impl Right {
    pub const WRITES: [Self; 3] = [Self::Create, Self::Update, Self::Delete];
    const NAMES: [(&str, Self); 5] = [
        ("create", Self::Create),
        ("read", Self::Read),
        ("update", Self::Update),
        ("delete", Self::Delete),
        ("exec", Self::Execute),
    ];
}

pub struct Policy {
    pub is_enabled: bool,
    pub reads_by_default: bool,
    pub writes_by_default: bool,
    pub executes_by_default: bool,
    uses_account_groups: bool,
    groups_of_user: HashMap<String, Vec<String>>,
    pub lists: Vec<RuleList>,
}

pub struct RuleList {
    groups: Vec<String>,
    pub rules: Vec<Rule>,
}

pub struct Rule {
    /// `None` matches all.
    module: Option<String>,
    subject: Subject,
    rights: Vec<Right>,
    pub permits: bool,
}

enum Subject {
    Any,
    /// An RPC or a notification. `None` matches all.
    Named(Kind, Option<String>),
    /// `None` is a path that names nothing.
    Data(Option<Pattern>),
}

impl Policy {
    pub fn of(running: &Tree) -> Self {
        let nacm = running.child(NACM);
        let permits = |name| nacm.text(name) == Some("permit");
        let mut groups_of_user: HashMap<_, Vec<_>> = HashMap::new();
        for (key, group) in nacm.child("groups").entries("group") {
            for user in group.values("user-name") {
                groups_of_user
                    .entry(user.to_string())
                    .or_default()
                    .push(key[0].to_string());
            }
        }
        let list = |(_, list): (_, &Branch)| RuleList {
            groups: list.values("group").map(Value::to_string).collect(),
            rules: list
                .entries("rule")
                .map(|(_, rule)| Rule::of(rule))
                .collect(),
        };
        Self {
            is_enabled: nacm.get("enable-nacm") == Some(true),
            reads_by_default: permits("read-default"),
            writes_by_default: permits("write-default"),
            executes_by_default: permits("exec-default"),
            uses_account_groups: nacm.get("enable-external-groups") == Some(true),
            lists: nacm.entries("rule-list").map(list).collect(),
            groups_of_user,
        }
    }

    pub fn is_changed_by(transition: &Transition) -> bool {
        transition.old.child(NACM) != transition.new.child(NACM)
    }

    /// Refuses a rule whose path could never match, since a `deny` would then protect nothing.
    pub fn check(running: &Tree) -> Result<()> {
        let nacm = running.child(NACM);
        for (list_key, list) in nacm.entries("rule-list") {
            if let Some((key, _)) = list
                .entries("rule")
                .find(|(_, rule)| matches!(Rule::of(rule).subject, Subject::Data(None)))
            {
                let path = Path::from(nacm.schema_node())
                    .child("rule-list", list_key.clone())
                    .child("rule", key.clone());
                let message = "a rule's path must be a path of nodes, with predicates only on keys";
                return Err(Error::new(Tag::InvalidValue, message).at(&path.child("path", [])));
            }
        }
        Ok(())
    }

    /// The indices of the rule lists for the caller's groups. Without a group there are none.
    pub fn lists_for(&self, caller: &Caller) -> Vec<usize> {
        let configured = self
            .groups_of_user
            .get(&*caller.user)
            .into_iter()
            .flatten()
            .map(String::as_str);
        let groups: Vec<_> = configured
            .chain(self.uses_account_groups.then(|| caller.group.name()))
            .collect();
        let applies = |list: &RuleList| {
            list.groups
                .iter()
                .any(|wanted| groups.iter().any(|group| wanted == "*" || wanted == group))
        };
        (0..self.lists.len())
            .filter(|&index| applies(&self.lists[index]))
            .collect()
    }
}

impl Rule {
    fn of(rule: &Branch) -> Self {
        let specific = |name| {
            rule.text(name)
                .filter(|text| *text != "*")
                .map(str::to_owned)
        };
        let subject = match rule.text("path") {
            Some(path) => Subject::Data(Pattern::parse(rule.schema_node().schema.root(), path)),
            None if rule.has("rpc-name") => Subject::Named(Kind::Operation, specific("rpc-name")),
            None if rule.has("notification-name") => {
                Subject::Named(Kind::Notification, specific("notification-name"))
            }
            None => Subject::Any,
        };
        let named = specific("access-operations");
        let is_named = |name| {
            named
                .as_ref()
                .is_none_or(|bits| bits.split(' ').any(|bit| bit == name))
        };
        Self {
            module: specific("module-name"),
            subject,
            rights: Right::NAMES
                .into_iter()
                .filter(|(name, _)| is_named(*name))
                .map(|(_, right)| right)
                .collect(),
            permits: rule.text("action") == Some("permit"),
        }
    }

    /// RFC 8341 sections 3.4.4 to 3.4.6.
    pub fn matches(&self, path: &[Step], right: Right) -> bool {
        self.matches_by(path, right, Pattern::covers)
    }

    /// As [`Self::matches`], for some entry of each list whose key `path` leaves out.
    pub fn may_match(&self, path: &[Step], right: Right) -> bool {
        self.matches_by(path, right, Pattern::may_cover)
    }

    fn matches_by(
        &self,
        path: &[Step],
        right: Right,
        covers: fn(&Pattern, &[Step]) -> bool,
    ) -> bool {
        let (Some(top), Some(last)) = (path.first(), path.last()) else {
            return false;
        };
        self.rights.contains(&right)
            && self
                .module
                .as_ref()
                .is_none_or(|module| module == last.node.module.name)
            && match &self.subject {
                Subject::Any => true,
                Subject::Named(kind, name) => {
                    path.len() == 1
                        && top.node.kind == *kind
                        && name.as_ref().is_none_or(|name| name == top.node.name)
                }
                Subject::Data(pattern) => {
                    top.node.is_data()
                        && pattern
                            .as_ref()
                            .is_some_and(|pattern| covers(pattern, path))
                }
            }
    }

    pub fn grants_writing(&self) -> bool {
        self.permits
            && !matches!(self.subject, Subject::Named(..))
            && Right::WRITES
                .iter()
                .any(|right| self.rights.contains(right))
    }
}
