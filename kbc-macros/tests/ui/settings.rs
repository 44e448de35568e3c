use kbc_macros::kb_program;

kb_program!("missing.kb");
kb_program!("tests/ui/mistake.kb");
kb_program!(7);
kb_program!("missing.kb", depth = 3);
kb_program!("missing.kb", bound = many);

fn main() {}
