use kbc_macros::kb_program;

kb_program! {
    protocol Syntax;
    context { networks: ring(2..) ids: distinct; }
}

kb_program! {
    protocol Unknown;
    context { networks: ring(2..); ids: distinct; }
    var best: Id = id;
    on start { decide(bets); }
}

kb_program! {
    protocol NotLocal;
    context { networks: ring(2..); ids: distinct; f: max(id); }
    on start { if K[L](f == id) { halt; } }
}

kb_program! {}

fn main() {}
