//! Tests of the store, on real folders.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::sync::Barrier;
use std::thread;

use tempfile::{TempDir, tempdir};

use super::*;

fn store() -> (TempDir, Store) {
    let folder = tempdir().unwrap();
    let store = Store::new(folder.path(), HashFunction::Blake3);
    (folder, store)
}

fn file(store: &Store, text: &str) -> Entry {
    Entry::File {
        digest: store.put(text.as_bytes()).unwrap(),
        executable: text.starts_with("#!"),
    }
}

fn overwrite(path: &Path, bytes: &[u8]) {
    fs::set_permissions(path, fs::Permissions::from_mode(0o644)).unwrap();
    fs::write(path, bytes).unwrap();
}

#[test]
fn a_tree_survives_the_trip_through_a_folder() {
    let (_folder, store) = store();
    let entries = [
        ("a/b/run", file(&store, "#!/bin/sh")),
        ("a/empty", Entry::Directory(store.empty_tree())),
        ("a/link", Entry::Symlink("b/run".into())),
        ("nothing", file(&store, "")),
    ];
    let tree = store.tree(&entries).unwrap();
    assert_eq!(
        store.leaves(tree).unwrap(),
        entries.map(|(path, entry)| (path.to_owned(), entry))
    );
    for placement in [Placement::Copy, Placement::Link] {
        let out = tempdir().unwrap();
        store.materialize(tree, out.path(), placement).unwrap();
        assert_eq!(
            store.capture(out.path()).unwrap(),
            Some(Entry::Directory(tree))
        );
    }
}

#[test]
fn trees_merge_unless_they_disagree() {
    let (_folder, store) = store();
    let one = file(&store, "1");
    let two = file(&store, "2");
    let tree = |entries: &[(&str, Entry)]| Entry::Directory(store.tree(entries).unwrap());
    let left = tree(&[("d/same", one.clone()), ("d/left", one.clone())]);
    let right = tree(&[("same", one.clone()), ("right", two.clone())]);
    assert_eq!(
        tree(&[("", left.clone()), ("d", right)]),
        tree(&[
            ("d/left", one.clone()),
            ("d/right", two.clone()),
            ("d/same", one.clone())
        ])
    );
    for clash in ["d/same", "d/same/inner", "d"] {
        let error = store
            .tree(&[("", left.clone()), (clash, two.clone())])
            .unwrap_err();
        assert!(error.message.contains("would be placed at `d"), "{error}");
    }
}

#[test]
fn no_path_leads_out_of_a_tree() {
    let (_folder, store) = store();
    for path in ["../x", "/x", "a//x", "a/./x", ""] {
        assert!(store.tree(&[(path, file(&store, "x"))]).is_err(), "{path}");
    }
    let forged = store
        .put_directory(Directory::from([("..".into(), file(&store, "x"))]))
        .unwrap();
    store.directories.lock().clear();
    assert!(store.directory(forged).is_err());
}

#[test]
fn a_damaged_blob_is_reported_once_and_can_be_stored_again() {
    let (_folder, store) = store();
    let digest = store.put(b"right").unwrap();
    let generation = store.generation().unwrap();
    overwrite(&store.path("blobs", digest), b"wrong");
    assert!(
        store
            .read(digest)
            .unwrap_err()
            .message
            .contains("was damaged")
    );
    assert_ne!(store.generation().unwrap(), generation);
    store.put(b"right").unwrap();
    assert_eq!(store.read(digest).unwrap(), b"right");
}

#[test]
fn all_who_begin_a_store_at_once_get_the_generation_that_lasts() {
    for _ in 0..50 {
        let (_folder, store) = store();
        let together = Barrier::new(4);
        let begin = || {
            together.wait();
            store.view(None).generation().unwrap()
        };
        let seen = thread::scope(|scope| {
            [(); 4]
                .map(|()| scope.spawn(begin))
                .map(|thread| thread.join().unwrap())
        });
        assert_eq!(seen, [(); 4].map(|()| store.generation().unwrap()));
    }
}

#[test]
fn a_write_through_a_link_reaches_no_later_user() {
    let (_folder, store) = store();
    let tree = store.tree(&[("f", file(&store, "right"))]).unwrap();
    let first = tempdir().unwrap();
    let second = tempdir().unwrap();
    store
        .materialize(tree, first.path(), Placement::Link)
        .unwrap();
    overwrite(&first.path().join("f"), b"wrong");
    store
        .materialize(tree, second.path(), Placement::Link)
        .unwrap();
    assert_eq!(fs::read(second.path().join("f")).unwrap(), b"right");
}

#[test]
fn a_damaged_action_result_is_a_miss() {
    let (_folder, store) = store();
    let action = store.hash.digest(b"action");
    store.put_action_result(action, b"exit 0").unwrap();
    assert_eq!(store.action_result(action).unwrap(), b"exit 0");
    let mut bytes = fs::read(store.path("actions", action)).unwrap();
    *bytes.last_mut().unwrap() = b'1';
    overwrite(&store.path("actions", action), &bytes);
    assert_eq!(store.action_result(action), None);
}
