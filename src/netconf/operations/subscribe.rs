//! `create-subscription` (RFC 5277 section 2.1.1).

use super::read;
use crate::netconf::request::Request;
use crate::subscription::{StreamRequest, parse_time};
use crate::tree::Result;

pub fn create(request: &Request<'_>) -> Result<()> {
    let input = &request.input;
    let time = |name| input.text(name).map(|text| parse_time(name, text));
    let filter = input.has("filter").then(|| read::filter(request));
    request.session.subscriber.subscribe(StreamRequest {
        stream: input.text("stream").unwrap_or_default(),
        filter: filter.transpose()?,
        start: time("startTime").transpose()?,
        stop: time("stopTime").transpose()?,
    })
}
