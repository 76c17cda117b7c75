//! Compiled code on disk.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

use lanthorn_tests::{Folder, assert_contains, built, lanthorn};

/// Makes a request with this data folder, and gives the one file of compiled code in it.
#[track_caller]
fn call(data: &Folder) -> PathBuf {
    let call = lanthorn("call").arg(built("examples/hello")).args(["GET", "/"]);
    assert!(call.data(data).run().ok().contains("Hello"));
    let files = fs::read_dir(data.join("code")).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<_> =
        files.filter(|it| it.extension().is_some_and(|it| it == "cwasm")).collect();
    assert_eq!(files.len(), 1, "{files:?}");
    files.remove(0)
}

#[test]
fn code_is_kept_unless_it_is_cut_short_or_of_another_version() {
    let data = Folder::empty();
    let file = call(&data);
    let (inode, whole) = (file.metadata().unwrap().ino(), fs::read(&file).unwrap());
    assert_eq!(call(&data).metadata().unwrap().ino(), inode);

    // Wasmtime's section starts with a format byte, then its major version with the length.
    let mark = whole.windows(3).rposition(|it| it == b"\x0248").expect("Wasmtime's version");
    let mut older = whole.clone();
    older[mark + 2] = b'7';
    for damaged in [&whole[..whole.len() / 2], &whole[..whole.len() - 1], &[], &older] {
        fs::write(&file, damaged).unwrap();
        assert!(fs::read(call(&data)).unwrap() == whole);
    }
}

#[test]
fn a_component_that_is_rewritten_in_place_is_not_taken_for_the_one_before() {
    let app = Folder::app(built("examples/hello"), "[app]\nname = 'hello'");
    let (data, file) = (Folder::data(), app.join("app.wasm"));
    let (mut bytes, modified) = (fs::read(&file).unwrap(), file.metadata().unwrap().modified());
    fs::remove_file(&file).unwrap();
    let at = bytes.windows(13).position(|it| it == b"Hello, World!").unwrap();
    for greeting in ["Hello,", "Howdy,", "Hello,"] {
        bytes[at..at + 6].copy_from_slice(greeting.as_bytes());
        fs::write(&file, &bytes).unwrap();
        let handle = fs::File::options().write(true).open(&file).unwrap();
        handle.set_modified(*modified.as_ref().unwrap()).unwrap();
        // The digest of a file that has only just changed is not remembered.
        std::thread::sleep(std::time::Duration::from_millis(200));
        for _ in 0..2 {
            let call = lanthorn("call").folder(app.clone()).args(["GET", "/"]).data(&data);
            assert_contains(&call.run().ok(), &[greeting]);
        }
    }
    assert!(data.join("code/digests-1").exists());
}
