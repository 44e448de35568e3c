//! The random programs themselves.

use kbc_front as front;
use kbc_testing::{Asks, Case, Reach};

use crate::trial::seeds;

#[test]
fn every_case_loads_as_a_program_and_a_standard_protocol() {
    use Reach::*;
    let reaches = [
        History,
        Everything,
        HistoryAnywhere,
        Floods,
        EverythingAnywhere,
        Rounds,
    ];
    for (seed, reach) in itertools::iproduct!(0..200, reaches) {
        let asks = [Asks::Anything, Asks::Anything, Asks::Laws][seed as usize % 3];
        let case = Case::new(seed, reach, asks);
        let (spec, protocol) = case.load().unwrap_or_else(|why| panic!("{why}\n{case}"));
        assert!(protocol.is_standard() && !spec.is_standard(), "{case}");
    }
}

#[test]
fn a_printed_program_parses_as_itself() {
    for seed in seeds(100) {
        let case = Case::new(seed, Reach::EverythingAnywhere, Asks::Anything);
        for text in [&case.spec, &case.protocol] {
            let printed = kbc_grammar::parse(text).unwrap().to_string();
            assert_eq!(kbc_grammar::parse(&printed).unwrap().to_string(), printed);
            // The same typed program comes of both, so no parenthesis was lost.
            let typed = |text| front::print::program(&front::load(text, &[]).unwrap(), &[]);
            assert_eq!(typed(&printed), typed(text));
        }
    }
}
