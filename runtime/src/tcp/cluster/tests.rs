use super::Cluster;
use crate::{Context, Name, Shape};

const TRIANGLE: &str = r#"# Zürich, and two more
version = 1

[[node]]
name = "zürich"
address = 7001
id = 18446744073709551615
input = -3
set = { open = true, seen = "{1, 2}" }

[[node]]
name = "b"
address = "b.example:7002"
listen = "[::]:7002"
id = 0x10

[[node]]
name = "c"
address = "7003"
id = 0

[[link]]
from = "zürich"
to = "b"
weight = 4

[[link]]
from = "b"
to = "c"
one_way = true
ports = [0, 1]

[[link]]
from = "c"
to = "zürich"
"#;

fn error(from: &str, to: &str) -> String {
    assert!(TRIANGLE.contains(from));
    let error = Cluster::parse(&TRIANGLE.replacen(from, to, 1)).unwrap_err();
    error.to_string().trim_start_matches("the cluster").into()
}

#[test]
fn a_file_gives_addresses_links_and_values() {
    let cluster = Cluster::parse(TRIANGLE).unwrap();
    let network = cluster.network();
    assert_eq!(network.ids(), [u64::MAX, 16, 0]);
    assert_eq!(network.route(1, Name::Port(0)), Some((2, Name::Port(1))));
    assert_eq!(network.weight(1, Name::Port(1)), Some(4));
    let values = [("input", "-3"), ("open", "true"), ("seen", "{1, 2}")];
    assert!(cluster.values("zürich").eq(values));
    let (site, _) = cluster
        .site("b", &Context::new(Shape::Digraph, 2..))
        .unwrap();
    assert_eq!(site.listen, "[::]:7002");
    let addresses = site.neighbours.iter().map(|neighbour| &neighbour.address);
    assert!(addresses.eq(["127.0.0.1:7001", "127.0.0.1:7003"]));
}

#[test]
fn files_as_people_save_them_give_the_same_cluster() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{TRIANGLE}");
    let shouted = TRIANGLE
        .replace("[[node]]", "[[Node]]")
        .replace("version", "VERSION");
    let variants: [Vec<u8>; 11] = [
        TRIANGLE.replace('\n', "\r").into(),
        TRIANGLE
            .replace("= 1\n", "= '1'\n")
            .replace("= 4", "= \"4\"")
            .into(),
        marked.clone().into(),
        TRIANGLE
            .replace('\n', "\r\n\r\n")
            .replace(" = ", "\t=\t")
            .into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(TRIANGLE, u16::to_le_bytes),
        utf16(TRIANGLE, u16::to_be_bytes),
        TRIANGLE.chars().map(|c| c as u8).collect(),
        shouted.replace("name", "Name").into(),
        format!("title = 'Three'\n{TRIANGLE}").into(),
    ];
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("cluster.TOML");
    let whole = |cluster: Cluster| format!("{:?}", (cluster.nodes, cluster.network));
    for bytes in variants {
        std::fs::write(&path, bytes).unwrap();
        assert_eq!(
            whole(Cluster::read(&path).unwrap()),
            whole(Cluster::parse(TRIANGLE).unwrap())
        );
    }
}

#[test]
fn each_mistake_has_its_line() {
    let cases = [
        (
            "version = 1",
            "version = 2\nnovelty = 1",
            ", line 2: it has version 2, and this kbc reads version 1",
        ),
        ("version = 1", "", ": it must begin with `version = 1`"),
        ("# Zürich", "Zürich", ", line 1: this is not TOML"),
        (
            "address = 7001",
            "adress = 7001",
            ", line 6: there is no key `adress` here",
        ),
        ("address = 7001", "", ", line 4: this node has no `address`"),
        ("7001", "70001", ", line 6: `address` must be a port"),
        (
            "\"7003\"",
            "7001",
            ", line 19: node `zürich` has the same address",
        ),
        ("\"c\"", "\"B\"", ", line 18: node `b` has the same name"),
        (
            "\"c\"",
            "\"../c\"",
            ", line 18: `name` must be 1 to 64 letters",
        ),
        (
            "id = 0\n",
            "id = 16\n",
            ", line 20: node `b` has the same id",
        ),
        (
            "id = 0\n",
            "id = -1\n",
            ", line 20: `id` must be a whole number from 0 up",
        ),
        (
            "id = 0\n",
            "",
            ", line 17: this node has no `id`, though others have",
        ),
        (
            "to = \"b\"",
            "to = \"d\"",
            ", line 24: there is no node `d`",
        ),
        (
            "to = \"b\"",
            "to = \"zürich\"",
            ", line 22: this link joins an agent to itself",
        ),
        (
            "[0, 1]",
            "[0]",
            ", line 31: `ports` must be two whole numbers",
        ),
        (
            "version = 1",
            "version = 1\nshape = 'ring'",
            ", line 3: give a `shape` or `[[link]]`s",
        ),
        (
            "version = 1",
            "version = 1\nkey_file = 'no.key'",
            ", line 3: cannot read no.key",
        ),
    ];
    for (from, to, expected) in cases {
        let error = error(from, to);
        assert!(error.starts_with(expected), "{error}");
    }
    assert!(error("version = 1", "version\u{a0}= 1").ends_with("a plain space for U+00A0"));
    assert!(error("\"c\"", "“c”").ends_with("a plain quote for U+201C"));
    let deep = format!("version = 1\nx = {}", "[".repeat(100_000));
    assert!(Cluster::parse(&deep).is_err());
}

#[test]
fn damaged_files_never_panic() {
    let cuts = (0..TRIANGLE.len()).filter(|&at| TRIANGLE.is_char_boundary(at));
    let mut refused = 0;
    for (before, after) in cuts.map(|at| TRIANGLE.split_at(at)) {
        let after: String = after.chars().skip(1).collect();
        for filler in ["", "9", "\"", "[", "\n"] {
            refused += u32::from(Cluster::parse(&format!("{before}{filler}{after}")).is_err());
        }
    }
    assert!(refused > 1000, "{refused}");
}

#[test]
fn a_cluster_must_fit_the_protocol() {
    let cluster = Cluster::parse(TRIANGLE).unwrap();
    let refusal = |name, context: Context| cluster.admit(name, &context).unwrap_err().to_string();
    let any = || Context::new(Shape::Digraph, 2..);
    assert_eq!(cluster.admit("c", &any()).unwrap(), 2);
    assert!(refusal("d", any()).ends_with("there is no node `d`, only `zürich`, `b`, `c`"));
    let one_way = refusal("c", Context::new(Shape::Graph, 2..));
    assert!(
        one_way.ends_with("one-way link, at `b` and `c`"),
        "{one_way}"
    );
    assert!(refusal("c", any().weights(1..=9)).ends_with("the link from `zürich` to `c`"));
    assert!(refusal("c", any().synchronous().crashes(1)).contains("may only be slow"));
    let steady = Cluster::parse(&format!("crashes = 0\n{TRIANGLE}")).unwrap();
    assert_eq!(
        steady.admit("b", &any().synchronous().crashes(1)).unwrap(),
        1
    );
}
