//! From a message to the operation that it asks for (RFC 6241 section 4.1).

use tokio::sync::mpsc;

use super::framing::Framing;
use super::operations;
use super::reply::{Part, Reply};
use super::session::Session;
use super::wire::Incoming;
use crate::datastore::{Caller, Datastore};
use crate::limits::Limits;
use crate::schema::{Kind, SchemaNode};
use crate::tree::{
    Branch, Element, Error, Layer, Malformed, NETCONF_NAMESPACE, Path, Result, Tag, YANG_NAMESPACE,
};

/// An operation that the user may run, with input that fits the schema.
pub struct Request<'a> {
    pub session: &'a Session,
    pub datastore: &'a Datastore,
    pub caller: &'a Caller,
    /// The RPC or the action.
    pub node: SchemaNode,
    pub path: Path,
    pub input: Branch,
    /// The operation as the client wrote it.
    pub element: &'a Element,
}

/// Runs one request and sends its reply to `parts`. It blocks. A user who is gone gets no reply.
pub fn answer(session: &Session, message: Incoming, parts: mpsc::Sender<Part>) {
    let (service, record) = (&session.service, &session.record);
    if !service.identity.users.is_current(&record.client.user) {
        return;
    }
    let _claim = message.claim;
    let (rpc, operation) = parse(message.bytes, &service.limits);
    let mut reply = Reply::to(rpc.as_ref(), parts);
    let outcome = match message.refusal.map_or(operation, Err) {
        Ok(operation) => {
            service.registry.count(record, |traffic| &traffic.in_rpcs);
            decode(session, &operation).and_then(|request| operations::run(&request, &mut reply))
        }
        Err(mut error) => {
            service
                .registry
                .count(record, |traffic| &traffic.in_bad_rpcs);
            // RFC 6241 appendix A: this tag is not for clients of base:1.0.
            if error.tag == Tag::MalformedMessage && session.framing == Framing::EndOfMessage {
                error.tag = Tag::OperationFailed;
            }
            // Nor may the tags about elements have the type `rpc`.
            let layer = match error.tag {
                Tag::MissingElement | Tag::UnknownElement | Tag::UnknownNamespace => {
                    Layer::Protocol
                }
                _ => Layer::Rpc,
            };
            Err(error.in_layer(layer))
        }
    };
    if outcome.is_err() {
        service
            .registry
            .count(record, |traffic| &traffic.out_rpc_errors);
    }
    // The session may have ended meanwhile, too early to free what this request took.
    if record.ending().is_some() {
        service.datastore.end_session(&record.caller);
    }
    reply.finish(outcome);
}

/// The root element as far as it could be read, and the operation in it.
fn parse(bytes: Vec<u8>, limits: &Limits) -> (Option<Element>, Result<Element>) {
    match Element::from_xml(&bytes, limits) {
        Ok(root) => (Some(root.clone()), operation_in(&root)),
        Err(Malformed { error, root }) => (root.map(|root| *root), Err(error)),
    }
}

fn operation_in(rpc: &Element) -> Result<Element> {
    if rpc.name != "rpc" {
        return Err(unexpected(rpc, "a request is an <rpc>"));
    }
    if !matches!(rpc.namespace(), NETCONF_NAMESPACE | "") {
        let message = format!("<rpc> belongs in the namespace {NETCONF_NAMESPACE}");
        return Err(Error::new(Tag::UnknownNamespace, message)
            .with_info("bad-element", "rpc")
            .with_info("bad-namespace", rpc.namespace()));
    }
    if rpc.attribute("message-id").is_none() {
        return Err(
            Error::new(Tag::MissingAttribute, "<rpc> needs a message-id")
                .with_info("bad-attribute", "message-id")
                .with_info("bad-element", "rpc"),
        );
    }
    only_one(rpc, rpc.children().iter(), Tag::UnknownElement).cloned()
}

fn decode<'a>(session: &'a Session, element: &'a Element) -> Result<Request<'a>> {
    let (datastore, caller) = (&*session.service.datastore, &session.record.caller);
    let root = datastore.root();
    let (node, path, element) = if element.name == "action" && element.namespace() == YANG_NAMESPACE
    {
        find_action(root, element)?
    } else {
        let node = find_rpc(root, element)?;
        (node, node.into(), element)
    };
    datastore.access(caller).check_operation(&path)?;
    Ok(Request {
        input: datastore.decode_input(&path, element)?,
        session,
        datastore,
        caller,
        node,
        path,
        element,
    })
}

fn find_rpc(root: SchemaNode, element: &Element) -> Result<SchemaNode> {
    // Clients that put a prefix on <rpc> often leave the operation without a namespace.
    let base = || root.child(&format!("ietf-netconf:{}", element.name));
    let unqualified = element.namespace().is_empty().then(base).flatten();
    let cause = match unqualified.map_or_else(|| element.resolve(root), Ok) {
        Ok(node) if node.kind == Kind::Operation => return Ok(node),
        Ok(node) => format!("'{}' is not an operation", node.name),
        Err(error) => format!("unknown operation: {}", error.message),
    };
    Err(Error::new(Tag::OperationNotSupported, cause))
}

/// Follows containers and list entries down to the action (RFC 7950 section 7.15.2).
fn find_action(root: SchemaNode, wrapper: &Element) -> Result<(SchemaNode, Path, &Element)> {
    let (mut node, mut path, mut element) = (root, Path::default(), wrapper);
    while node.kind != Kind::Operation {
        let is_key = |child: &Element| child.resolve(node).is_ok_and(|child| child.is_key);
        let others = element.children().iter().filter(|child| !is_key(child));
        element = only_one(element, others, Tag::BadElement).map_err(|error| error.at(&path))?;
        let step = element.step(node).map_err(|error| error.at(&path))?;
        node = step.node;
        path.push(step);
    }
    match path.len() {
        1 => Err(unexpected(element, "an RPC needs no <action> around it")),
        _ => Ok((node, path, element)),
    }
}

fn only_one<'a>(
    parent: &Element,
    mut children: impl Iterator<Item = &'a Element>,
    too_many: Tag,
) -> Result<&'a Element> {
    match (children.next(), children.next()) {
        (Some(only), None) => Ok(only),
        (_, Some(second)) => {
            let mut error = unexpected(second, "a request holds one operation");
            error.tag = too_many;
            Err(error)
        }
        (None, None) => {
            let message = format!("<{}> holds no operation", parent.name);
            Err(Error::new(Tag::MissingElement, message).with_info("bad-element", &parent.name))
        }
    }
}

fn unexpected(element: &Element, rule: &str) -> Error {
    let message = format!("<{}> is out of place: {rule}", element.name);
    Error::new(Tag::UnknownElement, message).with_info("bad-element", &element.name)
}
