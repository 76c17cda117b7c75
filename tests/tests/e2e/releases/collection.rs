//! What is deleted once no release needs it.

use std::fs::{File, FileTimes};
use std::time::{Duration, SystemTime};

use lanthorn_tests::*;

use super::{files, holds, named, releases, shop, version};

#[test]
fn old_releases_go_with_their_bundles_files_and_env() {
    let config = Folder::empty().with("host.toml", "keep-releases = 3");
    let host = Managed::start(lanthorn("serve").arg("--config").arg(config.join("host.toml")));
    (1..=5).for_each(|version| drop(host.deploy(shop(version))));
    assert_eq!(releases(&host, "shop"), [5, 4, 3]);
    assert_eq!(files(host.data().join("releases/shop")).len(), 3);
    assert!(!holds(host.data().join("releases"), "VERSION=2"));
    eventually("one unpacked release", || {
        files(host.data().join("scratch")).iter().filter(|it| it.ends_with(".env")).count() == 1
    });
    host.command("rollback shop --to 3").run().ok();
    assert_eq!(version(&host), 3);
}

/// Data with a code folder of its own, which has the probe's code and nothing else.
fn data_with_own_code() -> Folder {
    let data = Folder::empty();
    let component = std::fs::read(probe().join("app.wasm")).unwrap();
    let digest = hex::encode(<sha2::Sha256 as sha2::Digest>::digest(component));
    for file in files(Folder::data().join("code").canonicalize().unwrap()) {
        let name = file.file_name().unwrap().to_string_lossy().into_owned();
        if name.starts_with(&digest) {
            data.write(format!("code/{name}"), std::fs::read(&file).unwrap());
        }
    }
    data
}

fn compiled(data: &Folder) -> usize {
    files(data.join("code")).iter().filter(|file| file.extension().is_some()).count()
}

#[test]
fn compiled_code_goes_with_the_last_app_that_has_it() {
    let host = Managed::on(&data_with_own_code());
    host.deploy(named("one", ""));
    host.deploy(named("two", ""));
    host.command("remove one").run().ok();
    assert_ne!(compiled(host.data()), 0);
    host.command("remove two").run().ok();
    assert_eq!(compiled(host.data()), 0);
}

#[test]
fn code_that_has_long_been_unused_goes_unless_a_release_needs_it() {
    let data = data_with_own_code();
    let host = Managed::on(&data);
    host.deploy(shop(1));
    host.stop().ok();
    let stray = format!("code/{}-0.cwasm", "0".repeat(64));
    data.write(&stray, "of an app that is gone");
    let long_ago = SystemTime::now() - Duration::from_secs(40 * 24 * 3600);
    let times = FileTimes::new().set_accessed(long_ago).set_modified(long_ago);
    files(data.join("code"))
        .iter()
        .for_each(|it| File::open(it).unwrap().set_times(times).unwrap());
    data.write("code/recent.cwasm", "of an app on the command line");

    let host = Managed::on(&data);
    eventually("the stray code to go", || !data.join(&stray).exists());
    host.stop().ok();
    assert_eq!(compiled(&data), 2);
}
