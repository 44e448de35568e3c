//! `kbc fmt`, `kbc new` and `kbc completions`.

use std::process::Command;

use serde_json::json;

use crate::common::Sandbox;

const UNTIDY: &str = "protocol P;\n\n// Größe\nconst N=1;\n";
const TIDY: &str = "protocol P;\n\n// Größe\nconst N = 1;\n";

#[test]
fn fmt_checks_without_writing_and_then_writes() {
    let sandbox = Sandbox::new();
    for directory in ["all/deep", "all/target", "all/.hidden"] {
        std::fs::create_dir_all(sandbox.path(directory)).unwrap();
        sandbox.write(&format!("{directory}/p.kb"), UNTIDY);
    }
    sandbox.write("all/tidy.kb", TIDY);
    sandbox.write("all/notes.txt", "not a program");
    let checked = sandbox.kbc("fmt --check all");
    assert_eq!(
        (checked.code, &*checked.stdout),
        (1, "all/deep/p.kb:4: not formatted\n")
    );
    assert_eq!(sandbox.read("all/deep/p.kb"), UNTIDY);
    assert_eq!(
        sandbox.json("fmt all", 0)["changed"],
        json!(["all/deep/p.kb"])
    );
    assert_eq!(sandbox.read("all/deep/p.kb"), TIDY);
    assert_eq!(sandbox.read("all/target/p.kb"), UNTIDY);
    assert_eq!(sandbox.json("fmt all --check", 0)["verdict"], "formatted");
    assert_eq!(sandbox.path("all/deep").read_dir().unwrap().count(), 1);
}

#[test]
fn fmt_keeps_the_encoding_and_the_line_ends() {
    let encodings: [fn(&str) -> Vec<u8>; 6] = [
        |text| format!("\u{feff}{text}").into_bytes(),
        |text| text.replace('\n', "\r\n").into_bytes(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| {
            let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect()
        },
    ];
    let sandbox = Sandbox::new();
    for encode in encodings {
        sandbox.write("p.kb", encode(UNTIDY));
        let mut filter = Command::new(env!("CARGO_BIN_EXE_kbc"));
        let input = std::fs::File::open(sandbox.path("p.kb")).unwrap();
        let filtered = filter.args(["fmt", "-"]).stdin(input).output().unwrap();
        assert_eq!(filtered.stdout, encode(TIDY));
        sandbox.json("fmt p.kb", 0);
        assert_eq!(std::fs::read(sandbox.path("p.kb")).unwrap(), encode(TIDY));
    }
}

#[test]
fn fmt_writes_nothing_if_a_file_is_wrong() {
    let sandbox = Sandbox::with(UNTIDY);
    sandbox.write("syntax.kb", "protocol Q;\nconst N = ;\nconst = 1;");
    sandbox.write("damaged.kb", [UNTIDY.as_bytes(), b"// \xff"].concat());
    let refused = sandbox.json("fmt p.kb damaged.kb missing.kb syntax.kb", 2);
    let errors = refused["errors"].as_array().unwrap().iter();
    assert_eq!(
        json!(Vec::from_iter(
            errors.map(|e| [&e["code"], &e["file"], &e["line"]])
        )),
        json!([
            ["E002", null, null],
            ["E001", null, null],
            ["E103", "syntax.kb", 2],
            ["E103", "syntax.kb", 3]
        ])
    );
    assert_eq!(sandbox.read("p.kb"), UNTIDY);
}

#[cfg(unix)]
#[test]
fn fmt_keeps_links_and_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let sandbox = Sandbox::with(UNTIDY);
    let set =
        |mode| std::fs::set_permissions(sandbox.path("p.kb"), PermissionsExt::from_mode(mode));
    symlink("p.kb", sandbox.path("link.kb")).unwrap();
    set(0o440).unwrap();
    assert!(sandbox.kbc("fmt link.kb").stderr.contains("read-only"));
    set(0o640).unwrap();
    sandbox.json("fmt link.kb", 0);
    assert!(sandbox.path("link.kb").is_symlink());
    assert_eq!(sandbox.read("p.kb"), TIDY);
    let mode = sandbox
        .path("p.kb")
        .metadata()
        .unwrap()
        .permissions()
        .mode();
    assert_eq!(mode & 0o777, 0o640);
}

#[test]
fn new_writes_each_example_and_never_overwrites() {
    let sandbox = Sandbox::new();
    std::fs::create_dir(sandbox.path("new")).unwrap();
    let listed = sandbox.json("new --list", 0);
    let examples = listed["examples"].as_array().unwrap();
    let templates = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/templates"));
    assert_eq!(examples.len(), templates.unwrap().count());
    for name in examples.iter().map(|e| e["name"].as_str().unwrap()) {
        assert_eq!(sandbox.json(&format!("new new/{name}"), 0)["example"], name);
        let file = format!("{name}.kb");
        if sandbox.path(&file).exists() {
            let copy = sandbox.read(&format!("new/{file}"));
            assert_eq!(
                copy,
                sandbox.read(&file),
                "copy the example to kbc/templates"
            );
        }
    }
    sandbox.json("fmt --check new", 0);

    sandbox.write("mine.kb", "// mine");
    for (arguments, cause) in [
        ("new mine", "already exists"),
        ("new nowhere/p.kb", "does not exist"),
        ("new new/", "names no file"),
        ("new p --from mudy", "invalid value"),
    ] {
        sandbox.refuses(arguments, cause);
    }
    assert_eq!(sandbox.read("mine.kb"), "// mine");
}

#[test]
fn new_names_the_protocol_after_the_file() {
    let sandbox = Sandbox::new();
    sandbox.json("new dirty-faces --from muddy", 0);
    let renamed = sandbox
        .read("muddy.kb")
        .replace("protocol Muddy;", "protocol DirtyFaces;");
    assert_eq!(sandbox.read("dirty-faces.kb"), renamed);
    sandbox.json("new 1.2", 0);
    assert!(sandbox.read("1.2.kb").contains("protocol Starter;"));
    assert_eq!(
        sandbox.json("verify 1.2.kb --bound 3", 0)["verdict"],
        "holds"
    );
}

#[test]
fn each_shell_is_offered_the_public_commands() {
    let sandbox = Sandbox::new();
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        let script = sandbox.kbc(&format!("completions {shell}")).stdout;
        assert!(
            script.contains("solvable") && script.contains("max-states"),
            "{shell}"
        );
        assert!(!script.contains("guards-of-text"), "{shell}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn bash_completes_commands_options_and_examples() {
    let script = Sandbox::new().kbc("completions bash").stdout;
    let sandbox = Sandbox::with(&script);
    for (line, completed) in [
        ("kbc sy", "synth"),
        ("kbc fmt --ch", "--check"),
        ("kbc verify --bo", "--bound"),
        ("kbc new --from mu", "muddy"),
    ] {
        let ask = format!(
            r#"source "$0"; COMP_WORDS=({line}); COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
               _kbc kbc "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[*]}}""#
        );
        let output = Command::new("bash")
            .args(["-c", &ask])
            .arg(sandbox.path("p.kb"))
            .output();
        assert_eq!(
            String::from_utf8(output.unwrap().stdout).unwrap().trim(),
            completed
        );
    }
}
