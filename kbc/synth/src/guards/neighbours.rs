//! Atoms about an agent's links, for networks in which it has several.

use kbc_core::{
    Attribute, BinaryOp, Domain, Expr, ExprKind, FoldOp, Program, Recall, Shape, Summary, Type,
};
use kbc_runtime::Name;

use super::terms::{degree, has_sides};

/// What has passed over the link to each of these names, and which way it leads.
pub fn directions(program: &Program, names: &[Expr]) -> Vec<Expr> {
    let context = &program.context;
    let remembers_views = program.sends_views() && context.recall == Recall::Perfect;
    let left = Expr::name(Name::L);
    let mut atoms = Vec::new();
    for name in names {
        let of_name = |kind: fn(Box<Expr>) -> ExprKind| Expr::formula(kind(name.clone().into()));
        atoms.push(of_name(ExprKind::CameFrom));
        if remembers_views {
            atoms.extend([ExprKind::HasView, ExprKind::KnewView].map(of_name));
        }
        match name.kind {
            ExprKind::Local(_) if has_sides(&context.networks) => {
                atoms.push(Expr::compare(BinaryOp::Eq, name, &left));
            }
            _ if context.networks.has(Shape::Line) => atoms.push(of_name(ExprKind::IsNbr)),
            _ => {}
        }
    }
    atoms
}

/// How much of its neighbourhood the agent has seen.
pub fn neighbourhood(program: &mut Program, names: &[Expr]) -> Vec<Expr> {
    if !program.sends_views() || program.context.networks.is(Shape::Single) {
        return Vec::new();
    }
    let is_seen = |name: &Expr, old| {
        let (name, attribute) = (Box::new(name.clone()), Attribute::Id);
        let kind = ExprKind::Neighbour {
            name,
            attribute,
            old,
        };
        Expr::formula(ExprKind::Defined(Expr::new(kind, Type::Id).into()))
    };
    let local = program.add_local("m", Type::Name);
    let each = Expr::new(ExprKind::Local(local), Type::Name);
    let all = |body: Expr| {
        Expr::formula(ExprKind::Fold {
            op: FoldOp::All,
            local,
            domain: Domain::Nbr,
            body: body.into(),
        })
    };
    let mut atoms = Vec::new();
    for name in names {
        let is_it = Expr::compare(BinaryOp::Eq, &each, name);
        atoms.push(all(Expr::formula(ExprKind::Or(vec![
            is_it,
            is_seen(&each, false),
        ]))));
        atoms.push(is_seen(name, false));
    }
    atoms.extend([false, true].map(|old| all(is_seen(&each, old))));
    let (degree, count) = (degree(program), Expr::seen(Summary::Count, Type::Int));
    atoms.push(Expr::compare(BinaryOp::Gt, &count, &degree));
    atoms.push(Expr::compare(BinaryOp::Eq, &degree, &Expr::int(1)));
    atoms
}
