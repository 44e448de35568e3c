//! Nodes on loopback. What faults do to a run is tested in virtual time, beside the station.

pub mod protocols;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::time::Duration;

use protocols::{Finale, Flood, Tokens, cluster};

use super::frame::{self, Hello, MOST_FRAME, MOST_MESSAGE};
use super::{Cluster, Ending, Error, Key, Member, Running, Tcp, channel};
use crate::{End, Network, Shape};

struct Ring {
    network: Network,
    cluster: Cluster,
    listeners: Vec<Option<Tcp>>,
    addresses: Vec<String>,
}

impl Ring {
    fn new(size: usize) -> Ring {
        let listeners = Vec::from_iter((0..size).map(|_| Tcp::bind("127.0.0.1:0").unwrap()));
        let addresses: Vec<_> = listeners
            .iter()
            .map(|tcp| tcp.address().to_string())
            .collect();
        let network = Network::shuffled(Shape::Ring, size, 0).unwrap();
        let cluster = cluster(&network, |agent| addresses[agent].clone());
        Ring {
            network,
            cluster: cluster.with_key(Key::generate().unwrap()),
            listeners: listeners.into_iter().map(Some).collect(),
            addresses,
        }
    }

    fn member(&self, agent: usize) -> Member<Tokens> {
        Member::new(
            Tokens::on(&self.network, 2, 10),
            &self.cluster,
            &format!("n{agent}"),
            1,
        )
        .patience(Duration::from_secs(600))
    }

    fn listener(&mut self, agent: usize) -> Tcp {
        self.listeners[agent].take().unwrap()
    }

    fn start(&mut self, agent: usize) -> Running<Tokens> {
        self.member(agent).start_on(self.listener(agent)).unwrap()
    }
}

fn finish<const N: usize>(nodes: [Running<Tokens>; N]) -> [Ending<Tokens>; N] {
    nodes.map(|node| node.blocking_finish().unwrap())
}

fn block_on<T>(work: impl Future<Output = T>) -> T {
    let runtime = tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build();
    runtime.unwrap().block_on(work)
}

/// Shakes hands, sends these bytes as frames, and gives the error that ends the connection.
fn call(address: &str, key: &Key, bytes: &[u8]) -> String {
    let call = async {
        let stream = tokio::net::TcpStream::connect(address).await?;
        let (mut receiver, mut sender) = channel::open(stream, key, true).await?;
        sender.send(bytes).await?;
        loop {
            receiver.frame(MOST_FRAME).await?;
        }
    };
    let error: std::io::Result<()> = block_on(call);
    let error = error.unwrap_err();
    assert_ne!(
        error.kind(),
        std::io::ErrorKind::TimedOut,
        "the node kept the connection"
    );
    error.to_string()
}

#[test]
fn callers_that_are_no_neighbours_are_dropped_and_the_run_completes() {
    let mut ring = Ring::new(3);
    let target = ring.start(2);
    let (address, key) = (
        ring.addresses[2].clone(),
        ring.cluster.key().unwrap().clone(),
    );

    for bytes in [
        &b"GET / HTTP/1.1\r\n\r\n"[..],
        b"kbc\n\0\x02",
        b"kbc\n\0\x01\xff\xff",
    ] {
        let mut stream = TcpStream::connect(&address).unwrap();
        stream.write_all(bytes).unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        assert_eq!(answer, b"kbc\n\0\x01");
    }
    assert_eq!(
        call(&address, &Key::generate().unwrap(), &[]),
        "it has another key"
    );
    assert_eq!(call(&address, &Key::PUBLIC, &[]), "it has another key");

    let protocol = Tokens::on(&ring.network, 0, 0);
    let hello = Hello {
        protocol: super::member::fingerprint(&protocol),
        cluster: ring
            .cluster
            .site("n0", &protocol.context)
            .unwrap()
            .0
            .cluster,
        from: 0,
        to: 2,
    };
    let oversized = (MOST_FRAME as u32 + 1).to_be_bytes();
    call(&address, &key, &oversized);
    let cases: [(Hello, &[u8]); 6] = [
        (hello, &oversized),
        (hello, b"\0\0\0\x02\xff\xff"),
        (
            Hello {
                protocol: 1,
                ..hello
            },
            &[],
        ),
        (
            Hello {
                cluster: [0; 16],
                ..hello
            },
            &[],
        ),
        (Hello { from: 9, ..hello }, &[]),
        (Hello { to: 1, ..hello }, &[]),
    ];
    for (hello, rest) in cases {
        let mut bytes = Vec::new();
        channel::append(&mut bytes, &frame::encode(&hello));
        call(&address, &key, &[&bytes, rest].concat());
    }

    // More silent callers than may wait at once: the first makes room, and so do others for the
    // real neighbours.
    let mut silent = Vec::new();
    for _ in 0..140 {
        silent.push(TcpStream::connect(&address).unwrap());
        silent.last().unwrap().read_exact(&mut [0; 6]).unwrap();
    }
    silent[0]
        .set_read_timeout(Some(channel::SILENCE / 2))
        .unwrap();
    assert_eq!(silent[0].read(&mut [0]).unwrap(), 0);

    let endings = finish([ring.start(0), ring.start(1), target]);
    assert_eq!(endings.map(|ending| ending.messages), [20; 3]);
}

#[tokio::test(start_paused = true)]
async fn a_caller_that_says_nothing_runs_out_of_time() {
    let (ours, _theirs) = tokio::io::duplex(64);
    let opened = channel::in_time(channel::open(ours, &Key::PUBLIC, false)).await;
    assert_eq!(opened.err().unwrap().to_string(), "it does not answer");
}

#[test]
fn the_error_says_why_a_neighbour_was_turned_away() {
    let mut ring = Ring::new(2);
    let other = Member::new(
        Flood::on(&ring.network, Finale::Halt),
        &ring.cluster,
        "n1",
        0,
    );
    let _other = other.start_on(ring.listener(1)).unwrap();
    let listener = || Tcp::bind("127.0.0.1:0").unwrap();
    // On a busy machine a handshake may need more time.
    let mut errors = (0..8).map(|doublings| {
        let node = ring
            .member(0)
            .patience(Duration::from_millis(200 << doublings));
        node.start_on(listener())
            .unwrap()
            .blocking_finish()
            .unwrap_err()
            .to_string()
    });
    let start = format!("node `n1` at {} was out of reach", ring.addresses[1]);
    assert!(errors.any(|e| e.starts_with(&start) && e.ends_with("it runs another protocol")));
}

#[test]
fn beyond_loopback_there_must_be_a_key() {
    let network = Network::shuffled(Shape::Ring, 2, 0).unwrap();
    let start = |node: &str| {
        let text =
            format!("version = 1\nshape = 'ring'\nnode = [{{ name = 'a', address = 0 }}, {node}]");
        let member = Member::new(
            Tokens::on(&network, 0, 0),
            &Cluster::parse(&text).unwrap(),
            "b",
            0,
        );
        member.start().unwrap_err().to_string()
    };
    let refusal = start("{ name = 'b', address = 1, listen = '0.0.0.0:0' }");
    assert!(refusal.ends_with("needs a `key_file`"), "{refusal}");
    let refusal = start("{ name = 'b', address = 'localhost' }");
    assert!(
        refusal.ends_with("`localhost` is not of the form host:port"),
        "{refusal}"
    );
    for (address, is_local) in [
        ("[::1]:1", true),
        ("LocalHost:1", true),
        ("127.0.0.1.example:1", false),
    ] {
        assert_eq!(super::transport::is_loopback(address), is_local);
    }
}

#[test]
fn a_message_may_span_many_records_up_to_the_limit() {
    let run = |padding| {
        let mut ring = Ring::new(2);
        let protocol = Tokens {
            padding,
            ..Tokens::on(&ring.network, 1, 1)
        };
        let nodes = [(0, 1), (1, 0)].map(|(agent, input)| {
            let member = Member::new(protocol.clone(), &ring.cluster, &format!("n{agent}"), input);
            member.start_on(ring.listener(agent)).unwrap()
        });
        let [sender, _receiver] = nodes;
        sender.blocking_finish()
    };
    assert_eq!(run(MOST_MESSAGE - 7).unwrap().messages, 1);
    let error = run(MOST_MESSAGE - 6).unwrap_err().to_string();
    assert_eq!(error, "a message takes 16777217 bytes, and may take 16 MiB");
}

fn replay(ring: &Ring, directory: &Path, bytes: &[u8]) -> Result<Ending<Tokens>, Error> {
    std::fs::write(directory.join("n0.journal"), bytes).unwrap();
    let member = ring.member(0).state(directory).patience(Duration::ZERO);
    member
        .start_on(Tcp::bind("127.0.0.1:0")?)?
        .blocking_finish()
}

#[test]
fn a_journal_replays_as_far_as_it_is_whole_and_only_for_its_own_run() {
    let (mut ring, directory) = (Ring::new(2), tempfile::tempdir().unwrap());
    let directory = directory.path();
    let first = ring
        .member(0)
        .state(directory)
        .start_on(ring.listener(0))
        .unwrap();
    let twin = ring
        .member(0)
        .state(directory)
        .start_on(Tcp::bind("127.0.0.1:0").unwrap());
    assert!(
        twin.unwrap_err()
            .to_string()
            .ends_with("another process is using it")
    );
    let [first, _] = finish([first, ring.start(1)]);
    let whole = std::fs::read(directory.join("n0.journal")).unwrap();

    let zeros = [&whole[..], &[0; 100]].concat();
    for bytes in [&whole, &zeros] {
        let again = replay(&ring, directory, bytes).unwrap();
        assert_eq!(
            (again.end, &again.agent.state),
            (End::Quiet, &first.agent.state)
        );
    }
    let refusal = |member: Member<Tokens>| {
        let node = member
            .state(directory)
            .start_on(Tcp::bind("127.0.0.1:0").unwrap());
        node.and_then(Running::blocking_finish)
            .unwrap_err()
            .to_string()
    };
    assert!(refusal(ring.member(0).seed(1)).contains("a run with another seed"));
    let altered = Member::new(Tokens::on(&ring.network, 2, 11), &ring.cluster, "n0", 1);
    assert!(refusal(altered).contains("other behaviour"));

    for length in (0..whole.len()).step_by(7) {
        let result = replay(&ring, directory, &whole[..length]);
        assert!(
            matches!(result, Ok(_) | Err(Error::Absent { .. })),
            "{length}: {result:?}"
        );
    }
    for (place, reason) in [
        (0, "not a journal"),
        (13, "has version 3"),
        (40, "it is damaged"),
    ] {
        let mut bytes = whole.clone();
        bytes[place] ^= 2;
        let error = replay(&ring, directory, &bytes).unwrap_err().to_string();
        assert!(error.contains(reason), "{error}");
    }
}
