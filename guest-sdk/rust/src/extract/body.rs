//! Arguments that read the query, the cookies or the body.

use super::fields;
use crate::host::request as host;
use crate::{Call, Error, Extract, Result, Upload};
use serde::de::DeserializeOwned;
use std::io::{self, Cursor, Read};

/// The query as a `T`. One that does not fit is a 400.
#[derive(Clone, Debug)]
pub struct Query<T>(pub T);

/// The text fields of a URL-encoded or multipart form as a `T`. One that does not fit is a 400.
#[derive(Clone, Debug)]
pub struct Form<T>(pub T);

/// A JSON body, as an argument or as an answer. A body that does not fit is a 400.
#[derive(Clone, Debug)]
pub struct Json<T>(pub T);

/// The body as text.
#[derive(Clone, Debug)]
pub struct Text(pub String);

macro_rules! wrappers {
    ($($type:ident),*) => {$(
        impl<T> std::ops::Deref for $type<T> {
            type Target = T;
            fn deref(&self) -> &T {
                &self.0
            }
        }
    )*};
}

wrappers!(Query, Form, Json);

fn valid<T>(what: &str, read: Result<T, impl std::fmt::Display>) -> Result<T> {
    read.map_err(|why| Error::bad_request(format!("the {what} is not valid: {why}")))
}

impl<T: DeserializeOwned> Extract for Query<T> {
    fn extract(_: &mut Call) -> Result<Self> {
        valid("query", fields::read(&host::query())).map(Self)
    }
}

impl<T: DeserializeOwned> Extract for Form<T> {
    fn extract(call: &mut Call) -> Result<Self> {
        Multipart::extract(call)?.parse().map(Self)
    }
}

impl<T: DeserializeOwned> Extract for Json<T> {
    fn extract(_: &mut Call) -> Result<Self> {
        valid("JSON body", serde_json::from_str(&host::text()?)).map(Self)
    }
}

/// The text fields and the files of a form.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Multipart {
    /// The text fields, in order.
    pub fields: Vec<(String, String)>,
    /// The files, in order.
    pub files: Vec<Upload>,
}

impl Multipart {
    /// The last text field of this name.
    pub fn field(&self, name: &str) -> Option<&str> {
        self.fields.iter().rfind(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The first file of this field.
    pub fn file(&self, name: &str) -> Option<&Upload> {
        self.files.iter().find(|file| file.name == name)
    }

    /// The text fields as a `T`, or a 400.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T> {
        valid("form", fields::read(&self.fields))
    }
}

/// The request's cookies, decoded.
#[derive(Clone, Debug)]
pub struct Cookies(pub Vec<(String, String)>);

impl Cookies {
    /// The first cookie of this name, which is the one with the longest path.
    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }
}

/// The body as it arrives: an iterator of chunks, and a [`Read`]. The host reads no further ahead.
#[derive(Debug)]
pub struct BodyReader {
    unread: Cursor<Vec<u8>>,
    ended: bool,
}

impl Iterator for BodyReader {
    type Item = Result<Vec<u8>>;

    fn next(&mut self) -> Option<Self::Item> {
        let position = self.unread.position() as usize;
        let rest = std::mem::take(&mut self.unread).into_inner().split_off(position);
        if !rest.is_empty() {
            return Some(Ok(rest));
        }
        if self.ended {
            return None;
        }
        let chunk = host::read().map_err(Error::from).transpose();
        self.ended = !matches!(chunk, Some(Ok(_)));
        chunk
    }
}

impl Read for BodyReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.ended && self.unread.position() == self.unread.get_ref().len() as u64 {
            match host::read().map_err(io::Error::other)? {
                Some(chunk) => self.unread = Cursor::new(chunk),
                None => self.ended = true,
            }
        }
        self.unread.read(buffer)
    }
}

extractors! {
    Text => Ok(Text(host::text()?)),
    Cookies => Ok(Cookies(host::cookies())),
    Multipart => Ok(host::form().map(|(fields, files)| Multipart { fields, files })?),
    BodyReader => Ok(BodyReader { unread: Cursor::default(), ended: false }),
}
