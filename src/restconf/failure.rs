//! Errors as status codes and `errors` bodies (RFC 8040 section 7).

use axum::http::{HeaderName, HeaderValue, StatusCode, header};
use axum::response::Response;
use serde_json::{Map, Value, json};

use super::{NAMESPACE, data_response};
use crate::subscription::is_about_missing_subscription;
use crate::tree::sink::push_xml_error;
use crate::tree::{Error, Format, Layer, Step, Tag};

pub type Result<T, E = Failure> = std::result::Result<T, E>;

/// An error, and how HTTP reports it.
#[derive(Debug)]
pub struct Failure {
    pub status: StatusCode,
    pub error: Error,
    header: Option<Box<(HeaderName, HeaderValue)>>,
}

impl Failure {
    /// A refusal of the request as such, not of its data.
    pub fn new(status: StatusCode, tag: Tag, message: impl Into<String>) -> Self {
        Self {
            status,
            error: Error::new(tag, message).in_layer(Layer::Protocol),
            header: None,
        }
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(StatusCode::BAD_REQUEST, Tag::InvalidValue, message)
    }

    pub fn not_found(message: impl Into<String>) -> Self {
        Self::new(StatusCode::NOT_FOUND, Tag::InvalidValue, message)
    }

    /// The same for a node that is hidden from the user.
    pub fn absent(path: &[Step]) -> Self {
        Self::not_found("this resource does not exist").at(path)
    }

    /// A limit is reached, and the same request may succeed later.
    pub fn busy(status: StatusCode, message: impl Into<String>) -> Self {
        Self::new(status, Tag::ResourceDenied, message)
            .with_header((header::RETRY_AFTER, HeaderValue::from_static("5")))
    }

    pub fn internal() -> Self {
        Error::new(Tag::OperationFailed, "the server failed; see its log").into()
    }

    pub fn at(self, path: &[Step]) -> Self {
        let error = self.error.at(path);
        Self { error, ..self }
    }

    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub fn with_header(self, header: (HeaderName, HeaderValue)) -> Self {
        let header = Some(Box::new(header));
        Self { header, ..self }
    }

    pub fn into_response(self, format: Format) -> Response {
        let body = match format {
            Format::Json => json!({"ietf-restconf:errors": json_errors(&self.error)}).to_string(),
            Format::Xml => {
                let errors = xml_errors(&self.error);
                format!("<errors xmlns=\"{NAMESPACE}\">{errors}</errors>")
            }
        };
        let mut response = data_response(format, body);
        *response.status_mut() = self.status;
        response.headers_mut().extend(self.header.map(|pair| *pair));
        response
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self {
            status: status_of(&error),
            error,
            header: None,
        }
    }
}

fn status_of(error: &Error) -> StatusCode {
    match error.tag {
        // RFC 8650 section 3.3.
        _ if is_about_missing_subscription(error) => StatusCode::NOT_FOUND,
        Tag::TooBig if error.app_tag.is_some() => StatusCode::BAD_REQUEST,
        Tag::OperationFailed if error.info_container.is_some() => StatusCode::INTERNAL_SERVER_ERROR,
        Tag::InvalidValue
        | Tag::MissingAttribute
        | Tag::BadAttribute
        | Tag::UnknownAttribute
        | Tag::MissingElement
        | Tag::BadElement
        | Tag::UnknownElement
        | Tag::UnknownNamespace
        | Tag::MalformedMessage => StatusCode::BAD_REQUEST,
        Tag::AccessDenied => StatusCode::FORBIDDEN,
        Tag::InUse | Tag::LockDenied | Tag::ResourceDenied | Tag::DataExists | Tag::DataMissing => {
            StatusCode::CONFLICT
        }
        Tag::TooBig => StatusCode::PAYLOAD_TOO_LARGE,
        // One that names a node or a rule, such as a `must`, is no fault of the server's.
        Tag::OperationFailed if error.path.is_some() || error.app_tag.is_some() => {
            StatusCode::PRECONDITION_FAILED
        }
        Tag::OperationFailed => StatusCode::INTERNAL_SERVER_ERROR,
        Tag::OperationNotSupported => StatusCode::NOT_IMPLEMENTED,
    }
}

/// The value of an `errors` container.
pub fn json_errors(errors: &Error) -> Value {
    json!({"error": errors.iter().map(json_error).collect::<Vec<_>>()})
}

fn json_error(error: &Error) -> Value {
    let mut members = json!({
        "error-type": error.layer.as_str(),
        "error-tag": error.tag.as_str(),
        "error-message": error.message,
    });
    if let Some(app_tag) = &error.app_tag {
        members["error-app-tag"] = json!(app_tag);
    }
    if let Some(path) = &error.path {
        members["error-path"] = json!(path.to_string());
    }
    if !error.info.is_empty() {
        members["error-info"] = json_info(error);
    }
    members
}

fn json_info(error: &Error) -> Value {
    let members = |typed: fn(&str) -> Value| -> Map<_, _> {
        let info = error.info.iter();
        info.map(|(name, value)| (name.to_string(), typed(value)))
            .collect()
    };
    let Some((module, name)) = error.info_container else {
        return members(|text| text.into()).into();
    };
    // Each hint of a subscription is either a sentence or a uint32.
    let hints = members(|text| text.parse::<u32>().map_or(text.into(), Value::from));
    json!({format!("{}:{name}", module.name): hints})
}

/// The content of an `errors` element.
pub fn xml_errors(errors: &Error) -> String {
    let mut text = String::new();
    for error in errors.iter() {
        text.push_str("<error>");
        push_xml_error(&mut text, error, false);
        text.push_str("</error>");
    }
    text
}
