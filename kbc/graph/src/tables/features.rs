//! All that an agent can read at one place in its handlers, as values without ids.
//!
//! Ids can only be compared, so they enter as comparisons among themselves, and as ranks in the
//! sets of ids that the agent holds.

use itertools::Itertools;
use kbc_core::{
    Attribute, BinaryOp, Domain, Expr, ExprKind, FoldOp, LocalId, Own, Program, Summary, Type,
    Value,
};
use kbc_runtime::Name;

/// A set over no more values than this is also read value by value.
const FEW_VALUES: u64 = 16;

#[derive(Clone, Default)]
pub struct Features {
    pub scalars: Vec<Expr>,
    /// Ids that are always defined.
    pub ids: Vec<Expr>,
    /// Ids that may be undefined.
    partial_ids: Vec<Expr>,
    pub id_sets: Vec<Expr>,
}

impl Features {
    /// What can be read anywhere. `names` are those in the family's networks, each with whether
    /// every agent has it in `Nbr`.
    pub fn of_agent(program: &mut Program, own_vars: usize, names: &[(Name, bool)]) -> Features {
        let mut features = Features::default();
        let context = program.context.clone();
        if context.distinct_ids {
            features.ids.push(Expr::own(Own::Id, Type::Id));
        }
        if let Some(ty) = &context.input {
            features.add(program, Expr::own(Own::Input, ty.clone()));
        }
        for var in (0..own_vars).filter(|&var| !program.vars[var].hidden) {
            let ty = program.vars[var].ty.clone();
            features.add(program, Expr::new(ExprKind::Var { var, old: true }, ty));
        }
        if let Some(ty) = &program.decision {
            let before = |what, ty: &Type| Expr::new(ExprKind::Own { what, old: true }, ty.clone());
            let (decided, decision) =
                (before(Own::Decided, &Type::Bool), before(Own::Decision, ty));
            features.scalars.push(decided.clone());
            if let Some(otherwise) = program.any_value(ty) {
                features.add(program, Expr::choice(decided, decision, otherwise));
            }
        }
        let name = |name: Name| Box::new(Expr::name(name));
        let is_nbr = |other| Expr::new(ExprKind::IsNbr(name(other)), Type::Bool);
        for (id, observation) in program.observations.iter().enumerate() {
            let ty = &observation.value.ty;
            let reading = |name| Expr::new(ExprKind::Observed(id, name), ty.clone());
            if !observation.per_neighbour {
                features.add(program, reading(None));
            }
            for &(other, is_common) in names.iter().filter(|_| observation.per_neighbour) {
                let reading = reading(Some(name(other)));
                match (is_common, program.any_value(ty)) {
                    (true, _) => features.add(program, reading),
                    (_, Some(none)) => {
                        features.add(program, Expr::choice(is_nbr(other), reading, none))
                    }
                    (_, None) => {}
                }
            }
        }
        for &(other, is_common) in names {
            features.scalars.extend((!is_common).then(|| is_nbr(other)));
            if context.weights.is_some() {
                let weight = Expr::new(ExprKind::Weight(name(other)), Type::Int);
                features.scalars.push(match is_common {
                    true => weight,
                    false => Expr::choice(is_nbr(other), weight, Expr::int(0)),
                });
            }
            if !program.messages.is_empty() || program.sends_views() {
                let came_from = Expr::formula(ExprKind::CameFrom(name(other)));
                features.scalars.push(came_from);
            }
        }
        if program.sends_views() {
            features.view(program, names);
        }
        features
    }

    fn view(&mut self, program: &mut Program, names: &[(Name, bool)]) {
        let seen = Expr::seen;
        let peers = || Domain::Seen { old: false };
        self.scalars.push(seen(Summary::AllKnown, Type::Bool));
        self.scalars.push(seen(Summary::Count, Type::Int));
        let has_ids = program.context.distinct_ids;
        if has_ids {
            self.ids
                .extend([Summary::MaxId, Summary::MinId].map(|summary| seen(summary, Type::Id)));

            let id = |peer: Expr| peer.field(0, &Type::Id);
            let ids = program.fold(FoldOp::Collect, ("other", Type::Peer), peers(), id);
            self.id_sets.push(ids);
        }
        let input = program.context.input.clone();
        for &(name, _) in names {
            let of = |attribute, ty| Expr::neighbour(&Expr::name(name), attribute, ty);
            let id = of(Attribute::Id, Type::Id);
            match has_ids {
                true => self.partial_ids.push(id),
                false => (self.scalars).push(Expr::new(ExprKind::Defined(id.into()), Type::Bool)),
            }
            self.scalars
                .extend(input.clone().map(|ty| of(Attribute::Input, ty)));
        }
        let Some(ty) = input.filter(|ty| ty.count(&program.enums).is_some_and(|n| n <= FEW_VALUES))
        else {
            return;
        };
        for value in ty.values(&program.enums, &[], &[]) {
            let value = Expr::constant(value, &ty);
            let has = |peer: Expr| Expr::compare(BinaryOp::Eq, &peer.field(1, &ty), &value);
            self.scalars
                .push(program.fold(FoldOp::Count, ("other", Type::Peer), peers(), has));
        }
    }

    fn add(&mut self, program: &Program, value: Expr) {
        match &value.ty {
            Type::Id => self.ids.push(value),
            Type::Set(inner) if **inner == Type::Id => self.id_sets.push(value),
            Type::Set(inner) if inner.count(&program.enums).is_some_and(|n| n <= FEW_VALUES) => {
                let has = |item| Expr::compare(BinaryOp::In, &Expr::constant(item, inner), &value);
                self.scalars
                    .extend(inner.values(&program.enums, &[], &[]).into_iter().map(has));
            }
            Type::Tuple(parts) => {
                for (index, ty) in parts.iter().enumerate() {
                    self.add(program, value.field(index, ty));
                }
            }
            Type::Peer => {
                let id = program.context.distinct_ids.then_some(Type::Id);
                for (index, ty) in [id, program.context.input.clone()].iter().enumerate() {
                    let Some(ty) = ty else { continue };
                    self.add(program, value.field(index, ty));
                }
            }
            Type::Option(inner) if inner.holds_ids() => {
                let none = Expr::constant(Value::None, &value.ty);
                let is_some = Expr::compare(BinaryOp::Ne, &value, &none);
                self.scalars.push(is_some.clone());
                if let Some(none) = program.any_value(inner) {
                    let inside =
                        Expr::new(ExprKind::Unwrap(value.clone().into()), (**inner).clone());
                    self.add(program, Expr::choice(is_some, inside, none));
                }
            }
            Type::Agent => {}
            Type::Set(inner) if inner.holds_ids() => {}
            Type::Bool | Type::Int | Type::Range(..) | Type::Name => self.scalars.push(value),
            Type::Enum(_) | Type::Option(_) | Type::Set(_) => self.scalars.push(value),
        }
    }

    /// These, and the locals.
    pub fn with(&self, program: &Program, locals: &[LocalId]) -> Features {
        let mut features = self.clone();
        for &local in locals {
            features.add(program, program.local(local));
        }
        features
    }

    /// Every feature as a value without ids.
    pub fn terms(&self, program: &mut Program) -> Vec<Expr> {
        let mut terms = self.scalars.clone();
        let ids = self.ids.iter().chain(&self.partial_ids).collect_vec();
        for [a, b] in ids.iter().array_combinations() {
            terms.extend([BinaryOp::Eq, BinaryOp::Lt].map(|op| Expr::compare(op, a, b)));
        }
        for set in &self.id_sets {
            let mut count = |body: &dyn Fn(Expr) -> Expr| {
                let domain = Domain::Set(set.clone().into());
                program.fold(FoldOp::Count, ("other", Type::Id), domain, body)
            };
            terms.push(count(&|_| Expr::truth(true)));
            let rank = |id: &&Expr| count(&|other| Expr::compare(BinaryOp::Lt, &other, id));
            terms.extend(ids.iter().map(rank));
            let is_in = |id| Expr::compare(BinaryOp::In, id, set);
            terms.extend(self.ids.iter().map(is_in));
        }
        terms
    }
}
