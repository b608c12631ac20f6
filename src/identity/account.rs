//! What is stored about one user.

use std::borrow::Borrow;
use std::fmt;
use std::str::FromStr;

use anyhow::ensure;
use russh::keys::PublicKey;
use serde::{Deserialize, Serialize};

use super::PasswordHash;

const NAME_BYTES: usize = 255;

/// A name that SSH, HTTP Basic, XML and a log line all carry unchanged.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct UserName(String);

impl FromStr for UserName {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> anyhow::Result<Self> {
        let is_allowed = |c: char| c.is_alphanumeric() || "._-@+".contains(c);
        ensure!(
            (1..=NAME_BYTES).contains(&name.len())
                && name.chars().all(is_allowed)
                && !name.starts_with('-'),
            "a user name is 1 to {NAME_BYTES} bytes of letters, digits and ._-@+, \
             and does not start with -"
        );
        Ok(Self(name.to_owned()))
    }
}

impl TryFrom<String> for UserName {
    type Error = anyhow::Error;

    fn try_from(name: String) -> anyhow::Result<Self> {
        name.parse()
    }
}

impl Borrow<str> for UserName {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for UserName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

/// The access-control group that comes with a login (RFC 8341 section 3.3.4).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Group {
    /// May do everything.
    Admin,
    /// Reads, and sees no keys.
    Operator,
}

impl Group {
    pub fn name(self) -> &'static str {
        match self {
            Self::Admin => "admin",
            Self::Operator => "operator",
        }
    }
}

/// A user's group and credentials. A client certificate needs none of the latter.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
pub struct Account {
    pub group: Group,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub password: Option<PasswordHash>,
    #[serde(default, with = "super::public_keys")]
    pub ssh_keys: Vec<PublicKey>,
}
