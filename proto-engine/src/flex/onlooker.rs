//! The algorithms of a database, for one who need not take part in them.

use std::collections::BTreeMap;

use imbl::OrdMap;

use super::election::Electorate;
use super::{Elected, Rules};
use crate::lsp::nodes_of;
use crate::sr::Algorithm;
use crate::{Lsp, LspId, Obstacle, SystemId, TopologyId};

#[derive(Debug)]
pub(crate) struct Onlooker {
    electorate: Electorate,
    winners: BTreeMap<Algorithm, Elected>,
}

impl Onlooker {
    /// Only the definitions of routers that one `reaches` count.
    pub(crate) fn new(lsps: &OrdMap<LspId, Lsp>, reaches: impl Fn(SystemId) -> bool) -> Self {
        let mut electorate = Electorate::default();
        for node in nodes_of(lsps).filter(|node| !node.is_pseudonode()) {
            electorate.update(lsps, node.system, Algorithm::is_flexible);
        }
        let all = (0..=u8::MAX).map(Algorithm);
        let winners = all.filter_map(|it| Some((it, electorate.winner(it, &reaches)?)));
        Self {
            winners: winners.collect(),
            electorate,
        }
    }

    /// Those whose paths can be computed.
    pub(crate) fn algorithms(&self) -> impl Iterator<Item = Algorithm> {
        let supported = self.winners.iter().filter(|it| it.1.definition.is_some());
        supported.map(|(&algorithm, _)| algorithm)
    }

    pub(crate) fn takes_part(&self, router: SystemId, algorithm: Algorithm) -> bool {
        self.electorate.takes_part(router, algorithm)
    }

    pub(crate) fn rules<'a>(
        &'a self,
        algorithm: Algorithm,
        topology: TopologyId,
        lsps: &'a OrdMap<LspId, Lsp>,
    ) -> Result<Rules<'a>, Obstacle> {
        let winner = self.winners.get(&algorithm).ok_or(Obstacle::NoDefinition)?;
        let definition = winner.definition.as_deref();
        Ok(Rules {
            algorithm,
            definition: definition.ok_or(Obstacle::UnsupportedDefinition)?,
            topology,
            lsps,
            electorate: &self.electorate,
        })
    }
}
