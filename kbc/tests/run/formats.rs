//! Each format's reader, as `--net` reaches it.

use serde_json::Value;

use crate::common::{Sandbox, of_agents, says};

pub const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/networks");

/// Runs on any network, and does nothing.
pub const IDLE: &str = "protocol Idle;
    context { networks: digraph(2..); ids: distinct; input: bool; weights: 0..=99; }
    on start { decide(input); }";

/// Each direction of each link as `from>to=weight`, by labels, in order.
pub fn links(run: &Value) -> String {
    let agents = run["agents"].as_array().unwrap();
    let name =
        |agent: &Value| (agent["label"].as_str()).map_or(agent["id"].to_string(), Into::into);
    let mut links = Vec::new();
    for agent in agents {
        for (port, other) in agent["neighbours"].as_array().unwrap().iter().enumerate() {
            let other = name(&agents[other.as_u64().unwrap() as usize]);
            links.push(format!(
                "{}>{other}={}",
                name(agent),
                agent["weights"][port]
            ));
        }
    }
    links.sort();
    links.join(" ")
}

#[test]
fn what_networkx_writes_reads_alike_in_each_format() {
    let sandbox = Sandbox::with(IDLE);
    let towns = "A&B <x>>New York=4 A&B <x>>Zürich=3 New York>A&B <x>=4 New York>Zürich=1 \
        New York>n4=9 Zürich>A&B <x>=3 Zürich>New York=1 Zürich>n4=2 n4>New York=9 n4>Zürich=2";
    let arcs = "10>40=4 20>30=2 30>10=3 30>40=1 40>20=9 40>30=7";
    for (name, ids, expected) in [
        ("towns", [1, 2, 3, 4], towns),
        ("arcs", [30, 10, 40, 20], arcs),
    ] {
        for format in ["dot", "gml", "graphml", "json", "txt"] {
            let text = std::fs::read_to_string(format!("{DATA}/networkx/{name}.{format}")).unwrap();
            let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
            let wide: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
            let upper = format!("NET.{}", format.to_uppercase());
            let directed = (name == "arcs" && format == "txt").then_some("--directed");
            for (file, bytes) in [(&*upper, text.as_bytes()), ("unnamed", &wide)] {
                sandbox.write(file, bytes);
                let run = format!("run p.kb --net {file} {}", directed.unwrap_or_default());
                let run = sandbox.json(&run, 0);
                assert_eq!(links(&run), expected, "{name}.{format} as {file}");
                // GML must have an `id`, and networkx counts from 0.
                let is_counted = name == "towns" && format == "gml";
                let ids = ids.map(|id| id - i32::from(is_counted));
                assert_eq!(of_agents(&run, "id"), ids, "{name}.{format}");
                if format != "txt" {
                    assert_eq!(of_agents(&run, "decision"), [true, false, false, true]);
                }
            }
        }
    }
}

#[test]
fn each_format_is_read_in_all_its_spellings() {
    let path = "a>b=3 b>a=3 b>c=5 c>b=5";
    let numbered = "1>2=3 2>1=3 2>3=5 3>2=5";
    let cases = [
        (
            "n.dot",
            "strict Graph \"g\" { edge [weight=3]; a -- b; b:n -- c [weight=\"5.0\"] }",
            path,
        ),
        (
            "n.dot",
            "# x\ngraph { /* -- */ k=v; {edge [weight=5] b--c} a--b [weight=3] // }\n}",
            path,
        ),
        (
            "n.dot",
            "graph { \"\" + \"a\" -- <b> [weight=3][x]; x [label=c]; b -- x [weight=5] }",
            path,
        ),
        (
            "n.dot",
            "digraph { a -> b [dir=both, weight=3]; b -> c -> b [weight=5] }",
            path,
        ),
        (
            "n.gv",
            "digraph { edge [weight=1]; a -> subgraph s { b, c } -> d; a -> d [dir=back] }",
            "a>b=1 a>c=1 b>d=1 c>d=1 d>a=1",
        ),
        (
            "n.gml",
            "Creator \"x\" graph [ edge [ source 7 target 8 weight 3 graphics [ weight 9 ] ] # ]\n\
             node [ id 7 label \"&auml;&#98;&c\" ] node [ id 8 graphics [ label \"x\" ] ] ]",
            "8>äb&c=3 äb&c>8=3",
        ),
        (
            "n.xml",
            "<g:graphml><key id='w' for='edge' attr.name='Weight'><default>3</default></key>\
             <graph edgedefault='directed'><edge source='a' target='b' directed='false'/>\
             <node id='a'><graph><node id='b'/></graph></node>\
             <node id='x'><data key='d'><y:Shape><y:NodeLabel>c</y:NodeLabel></y:Shape></data></node>\
             <edge source='b' target='x'><data key='w'><![CDATA[5]]></data></edge>\
             <edge source='x' target='b'><data key='w'>&#53;</data></edge></graph></g:graphml>",
            path,
        ),
        (
            "n.json",
            r#"{"nodes": [{"name": "a"}, {"name": "b"}, {"name": "c"}], "links": [
                {"source": 0, "target": 1, "weight": 3}, {"source": "b", "target": 2, "weight": 5}]}"#,
            path,
        ),
        (
            "n.json",
            r#"{"nodes": [{"id": [0, 0]}, {"id": [0, 1]}],
                "edges": [{"source": [0,0], "target": [0, 1], "weight": 2}]}"#,
            "[0,0]>[0,1]=2 [0,1]>[0,0]=2",
        ),
        ("n.csv", "1.0,2.00E+00,3.0\n2,3.0,5e0", numbered),
        ("n.csv", "1E+00,2,3\n2e+00,3,5", numbered),
        ("n.csv", "a,é,3\ne\u{301},c,5", "a>é=3 c>é=5 é>a=3 é>c=5"),
        ("n.csv", "\"#a\",b,3", "#a>b=3 b>#a=3"),
        (
            "n.json",
            r#"{"nodes": [{"id": "\"NaN", "x": NaN}, {"id": "b", "x": -Infinity}],
            "links": [{"source": "\"NaN", "target": "b", "weight": 1}]}"#,
            "\"NaN>b=1 b>\"NaN=1",
        ),
        ("n.csv", "a,b,3\n\n,,\nb, c ,5,\n", path),
        (
            "n.csv",
            "sep=;\nMy net;;\nWeight;Note;From;To\n3;\"x;\ny\";a;b\n5;;b;c",
            path,
        ),
        ("n.csv", "City A,City B,cost\na,b,3\nb,c,5", path),
        (
            "n.tsv",
            "# Nodes: 3\n# source\ttarget\tweight\na\tb\t3\rb\tc\t5\r",
            path,
        ),
        ("n.txt", "% c\na   b\t3 # heavy\n\"b\" -- c 5\n", path),
        (
            "n.txt",
            "a b {'x': (1, 2), 'weight': 3}\nb c {'weight': np.int64(5)}",
            path,
        ),
        ("n.txt", "A small test net\n1|2|3\n2|3|5", numbered),
        (
            "n.txt",
            "My small net\n\n1 2 3\n2 3 5\n2 1 7\n3 3 1",
            numbered,
        ),
        ("n.txt", "u v 1\nv w 2", "u>v=1 v>u=1 v>w=2 w>v=2"),
        ("n.txt", "# Directed graph\n1 2 3\n2 1 4", "1>2=3 2>1=4"),
        (
            "n.txt",
            "(0, 0) (0, 1) {'weight': 1}",
            "(0, 0)>(0, 1)=1 (0, 1)>(0, 0)=1",
        ),
    ];
    let sandbox = Sandbox::with(IDLE);
    for (file, text, expected) in cases {
        sandbox.write(file, text);
        let run = sandbox.json(&format!("run p.kb --net {file}"), 0);
        assert_eq!(links(&run), expected, "{text}");
    }
}

#[test]
fn a_bad_file_is_refused_with_its_cause_and_its_line() {
    let deep = |start: &str, open: &str| format!("{start}\n{}", open.repeat(100_000));
    let crowd = |letter: char| {
        (0..3000)
            .map(|n| format!("{letter}{n} "))
            .collect::<String>()
    };
    let product = format!("graph {{\n{{{}}} -- {{{}}} }}", crowd('a'), crowd('b'));
    let cases = [
        (
            "dot",
            "graph { a -- b\nc -- d }",
            2,
            "no path leads from `a` to `c`",
        ),
        ("dot", "graph { a -- b\n\nc }", 3, "`c` has no links"),
        ("dot", "digraph { a ->\nb }", 2, "not strongly connected"),
        (
            "dot",
            "graph { a [id=4]\nb [id=4] a -- b }",
            2,
            "id 4: `b`, and `a` on line 1",
        ),
        ("dot", "graph { a [id=4]\na -- b }", 2, "`b` has no `id`"),
        (
            "dot",
            "graph { a [input=1]\na -- b }",
            2,
            "`b` has no `input`",
        ),
        (
            "dot",
            "graph {\nnode [input=2] a -- b }",
            2,
            "`2` is not a value of `bool`",
        ),
        ("dot", "graph {\nr-1 -- b }", 2, "found `-`"),
        ("dot", "graph {\na -> b }", 2, "expected `--` in a `graph`"),
        ("dot", "graph {\na -- \"é }", 2, "never closed"),
        ("dot", "graph { a -- b }\ngraph {}", 2, "its one graph"),
        ("dot", &deep("graph {", "{"), 2, "nested more than 100"),
        ("dot", &product, 2, "at most 8000000 links"),
        (
            "gml",
            "graph [ node [ id 1 ]\nnode [ id 1 ] ]",
            2,
            "two nodes have the id `1`",
        ),
        (
            "gml",
            "graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]",
            2,
            "`2`, which is not",
        ),
        ("gml", "graph [\nnode [ id 1", 2, "never closed"),
        ("gml", &deep("graph [", "a [ "), 2, "nested more than 100"),
        ("graphml", "<graphml><graph>\n<node/>", 2, "has no `id`"),
        ("graphml", "<graphml>\n<graph></graphml>", 2, "not XML"),
        ("graphml", "<graphml><graph>\n<hyperedge/>", 2, "hyperedge"),
        (
            "graphml",
            &deep("<graphml>", "<a>"),
            2,
            "nested more than 100",
        ),
        (
            "json",
            "{\"nodes\": [1,\n1], \"links\": []}",
            2,
            "two nodes have the id `1`",
        ),
        (
            "json",
            "{\"nodes\": [1],\n\"links\": [{\"source\": 1}]}",
            2,
            "no `target`",
        ),
        ("json", &deep("{\"nodes\":", "["), 2, "not JSON"),
        ("json", "{\"nodes\":\n[\"\\u00€\"]}", 2, "invalid escape"),
        ("csv", "a,b,1\nb,c,2.5", 2, "`2.5` is not an integer"),
        ("csv", "a;b;1\nb;c;2,5", 2, "`2,5` has a comma"),
        ("csv", "a;b;1\nb;c;1 200", 2, "digits in groups"),
        ("csv", "a,b,1\nb,c,100", 2, "outside `0..=99`"),
        ("csv", "a,b\nb,c\nd", 3, "does not name two nodes"),
        ("csv", "1,2\n01,2", 2, "two agents have the id 1"),
        ("txt", "1 2\n2 3 4 5", 2, "nothing says what `5` is"),
    ];
    let sandbox = Sandbox::with(IDLE);
    for (format, text, line, cause) in cases {
        let file = format!("n.{format}");
        sandbox.write(&file, text);
        let error = &sandbox.json(&format!("run p.kb --net {file}"), 2)["errors"][0];
        says(&error["message"], cause);
        assert!(error["file"] == file && error["line"] == line, "{error}");
    }
}

#[test]
fn what_is_merged_skipped_or_left_open_is_noted() {
    let sandbox = Sandbox::with(IDLE);
    sandbox.write(
        "n.csv",
        "from,to,km,year\na,b,0.26,1\nb,a,0.14,2\nb,b,1,3\nb,7,1,4\n",
    );
    let notes = sandbox.kbc("run p.kb --net n.csv").stderr;
    for note in [
        "self-loop, on line 4",
        "parallel link, on line 3",
        "`a` on line 2 is not an id",
        "--weight can name `km`",
    ] {
        assert!(notes.contains(note), "{note} in {notes}");
    }
    let run = sandbox.json("run p.kb --net n.csv --weight km --scale 10", 0);
    assert_eq!(links(&run), "7>b=10 a>b=1 b>7=10 b>a=1");
    let missing = "run p.kb --net n.csv --weight miles";
    sandbox.refuses(missing, "no link has the attribute `miles`");
}

#[test]
fn what_may_be_a_slip_is_noted() {
    let sandbox = Sandbox::with(IDLE);
    let notes = |file: &str, text: &str| {
        sandbox.write(file, text);
        sandbox.kbc(&format!("run p.kb --net {file}")).stderr
    };
    for (first, second) in [
        ("Oslo", "OSLO"),
        ("oslo", "Oslo."),
        ("Ｏｓｌｏ", "oslo"),
        ("New York", "New\u{a0}York"),
    ] {
        let note = format!("took `{first}` on line 1 and `{second}` on line 2 for two nodes");
        let dot = format!("graph {{ x -- \"{first}\"\nx -- \"{second}\" }}");
        assert!(notes("n.dot", &dot).contains(&note), "{note}");
        let csv = format!("x,{first},1\nx,{second},2");
        assert!(notes("n.csv", &csv).contains(&note), "{note}");
    }
    let comment = notes("n.csv", "1,2,3\n#N/A,2,4\n2,3,5");
    assert!(comment.contains("took line 2 for a comment"), "{comment}");
    assert_eq!(
        notes("n.txt", "#u v weight\nA B 3\n# one more link\nB C 5"),
        ""
    );
    let json = r#"{"nodes": ["Oslo", "x"], "links": [{"source": "x", "target": "oslo "}]}"#;
    assert!(notes("n.json", json).contains("there is a node `Oslo`"));
}
