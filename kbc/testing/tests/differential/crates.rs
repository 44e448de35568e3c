//! The arrows between the compiler's crates.

use std::fs::read_to_string;
use std::path::Path;

/// An engine that used another would share its mistakes, and the other tests would not see them.
#[test]
fn no_engine_depends_on_another() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let is_engine = |path: &Path| {
        read_to_string(path.join("src/lib.rs")).is_ok_and(|lib| lib.contains("Engine for "))
    };
    let paths = root.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let engines = Vec::from_iter(paths.filter(|path| is_engine(path)));
    assert_eq!(engines.len(), kbc_driver::PLANNER.0.len());

    let shared = ["kbc-core", "kbc-grammar", "kbc-moves", "kbc-runtime"];
    for path in engines.into_iter().chain([root.join("moves")]) {
        let manifest = read_to_string(path.join("Cargo.toml")).unwrap();
        let (_, rest) = manifest.split_once("[dependencies]\n").unwrap();
        let lines = rest.lines().take_while(|line| !line.starts_with('['));
        let names = lines.filter_map(|line| line.split(['.', ' ']).next());
        let ours = Vec::from_iter(names.filter(|name| name.starts_with("kbc")));
        assert!(ours.contains(&"kbc-core"), "{path:?}");
        assert!(
            ours.iter().all(|name| shared.contains(name)),
            "{path:?} uses {ours:?}"
        );
    }
}
