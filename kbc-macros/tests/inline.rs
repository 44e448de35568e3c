//! Inline programs, with settings and with the tokens that only Rust has.

use kbc_macros::kb_program;
use kbc_runtime::{Network, Protocol, Shape, Simulator};

fn decision<P: Protocol>(protocol: P, size: usize) -> Option<P::Decision> {
    let ring = Network::shuffled(Shape::Ring, size, 0).unwrap();
    let outcome = Simulator::new(&protocol, &ring).run().unwrap();
    outcome.agents()[0].decision()
}

kb_program! {
    bound = 3, const N = -7;

    /// A doc comment is a comment.
    protocol Type;
    const N = 1;
    context { networks: ring(2..); ids: distinct; }
    on start {
        let r#fn = ((N, 2), id);
        if K[I](size >= 2) && r#fn.0.0<-1 { decide(r#fn.0.0); }
    }
}

macro_rules! product {
    ($name:ident, $sizes:expr, $sum:expr, $ty:ty) => {
        kb_program! {
            protocol $name;
            context { networks: ring($sizes); }
            var x: Option<$ty> = None;
            on start { if x == None { decide($sum * 2); } }
        }
    };
}

product!(Std, 2..=3, 1 + 2, (bool, bool));

#[test]
fn settings_and_rusts_own_tokens_reach_the_compiler() {
    assert_eq!(decision(Type, 5), Some(-7));
    assert_eq!(decision(type_::Type, 2), Some(-7));
}

#[test]
fn a_fragment_from_another_macro_stays_one_operand() {
    assert_eq!(decision(std_::Std, 3), Some(6));
    assert_eq!(decision(Std, 2), Some(6));
}
