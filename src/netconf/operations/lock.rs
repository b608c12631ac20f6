//! Partial locks (RFC 5717).

use super::{missing, read};
use crate::netconf::reply::Reply;
use crate::netconf::request::Request;
use crate::tree::{Result, Writer};

pub fn partial_lock(request: &Request<'_>, reply: &mut Reply) -> Result<()> {
    // The model types `select` as a string, so only the elements know its prefixes.
    let selects = request.element.children().iter();
    let selects = selects.map(|select| read::xpath(request, select, &select.text));
    let selects: Vec<_> = selects.collect::<Result<_>>()?;
    if selects.is_empty() {
        return Err(missing("select"));
    }
    let granted = request.datastore.partial_lock(request.caller, selects)?;
    reply.output(&Writer::build(request.node.expect_child("output"), |out| {
        out.leaf("lock-id", granted.id);
        out.leaf_list("locked-node", &granted.nodes);
    }))
}

pub fn partial_unlock(request: &Request<'_>) -> Result<()> {
    let id = request
        .input
        .get("lock-id")
        .ok_or_else(|| missing("lock-id"))?;
    request.datastore.partial_unlock(request.caller, id)
}
