//! gRPC methods. A message is a `google.protobuf.StringValue`, unless its method says otherwise.

use std::thread::sleep;
use std::time::Duration;

use lanthorn_sdk::grpc::{self, Code, Message, Messages};
use lanthorn_sdk::prelude::*;

type Text = Message<String>;

pub struct Calls;

#[controller]
impl Calls {
    #[grpc("test.Stage/Echo")]
    fn echo(text: Text, request: Request) -> impl IntoResponse {
        let back = |name: &'static str| Some((name, request.header(name)?));
        ([back("x-tag"), back("x-blob-bin")], text)
    }

    #[grpc("test.Stage/Words")]
    fn words(Message(text): Text) -> Messages<String> {
        Messages::new(move |replies| {
            text.split(' ').try_for_each(|word| match word {
                "abort" => Err(Error::new(Code::Aborted, "it was called off")),
                "trap" => panic!("in the middle"),
                _ => replies.send(&word.to_owned()),
            })
        })
    }

    #[grpc("test.Stage/Endless")]
    fn endless() -> Messages<String> {
        Messages::new(|replies| {
            while replies.send(&"more".to_owned()).is_ok() {
                sleep(Duration::from_millis(20));
            }
            println!("the caller left");
            Ok(())
        })
    }

    /// Streams as fast as the caller reads.
    #[grpc("test.Stage/Flood")]
    fn flood() -> Messages<String> {
        Messages::iter(std::iter::repeat_n("x".repeat(1000), usize::MAX))
    }

    /// Its messages are JSON.
    #[grpc("test.Stage/Json")]
    fn json(request: Request) -> Result<Value> {
        Ok(json!([String::from_utf8(request.body()?)?]))
    }

    #[grpc("test.Stage/Fail")]
    fn fail(Message(how): Text) -> Result<Text> {
        match how.as_str() {
            "trap" => panic!("a secret cause"),
            "error" => Err(Error::msg("a secret cause")),
            "hang" => loop {
                sleep(Duration::from_secs(1));
            },
            code => Err(Error::new(code.parse::<u16>()?, "100% café\nclosed")),
        }
    }

    #[grpc("test.Stage/SecondsLeft")]
    fn seconds_left() -> Text {
        Message(grpc::time_left().map_or("none".to_owned(), |left| left.as_secs().to_string()))
    }
}
