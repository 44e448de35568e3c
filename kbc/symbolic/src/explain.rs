//! This engine as an [`Oracle`].

use itertools::Itertools;
use kbc_core::semantics::Env;
use kbc_core::{
    Alike, CounterWorld, Expr, ExprKind, Modal, Move, Oracle, Place, Program, Replayer, Result,
    Stop, World,
};

use crate::eval::Frame;
use crate::layout::Pid;
use crate::sets::Set;
use crate::system::System;
use crate::values::{SymVal, Try};

/// How many of the worlds that an agent cannot rule out are spelled out.
const MOST_LISTED: usize = 16;
/// Of the worlds that refute a `C`. Each deepens a recursion.
const LONGEST_CHAIN: usize = 64;

pub struct Consulted<'c> {
    pub system: &'c System<'c>,
    pub spec: &'c Program,
    pub replay: Replayer,
}

/// A representative, and the runs that begin as the world's does once its agent is rotated into it.
struct Located {
    pid: Pid,
    moves: usize,
    runs: Set,
}

impl<'c> Consulted<'c> {
    fn locate(&self, World { run, agent }: &World) -> Result<Located> {
        let (system, size, moves) = (self.system, run.network.size(), run.moves.len());
        if system.lasso().is_none() && moves >= system.moments() {
            return Err(system.unending());
        }
        let (first, runs) = system.following(run, self.replay)?;
        let (pid, by) = system.layout.rep(first + agent);
        let runs = system.space.rotated(&runs, (size - by) % size, size);
        Ok(Located { pid, moves, runs })
    }

    fn frame(&self, at: &Located, depth: usize) -> Frame<'c> {
        let (program, frame) = (self.spec, self.system.frame(self.system.folded(at.moves)));
        Frame {
            program,
            depth,
            ..frame.at(at.pid)
        }
    }

    /// The body under as many `E`s as still hold. A world where that fails begins a shortest chain.
    fn deepest_known(&self, place: &Place, body: &Expr, env: &Env) -> Result<Expr> {
        let mut known = body.clone();
        // On an open family each further `E` would range over larger networks than `C` does.
        for _ in (0..LONGEST_CHAIN).filter(|_| self.spec.context.networks.most.is_some()) {
            let deeper = Expr::formula(ExprKind::Modal(Modal::Everyone(known.clone().into())));
            if !self.holds(place, &deeper, env)? {
                break;
            }
            known = deeper;
        }
        Ok(known)
    }

    /// Some of the worlds that the agent cannot rule out, and in which the body fails. They come
    /// with whether there are no more.
    fn failures(
        &self,
        at: &Located,
        depth: usize,
        body: &Expr,
        env: &Env,
        most: usize,
    ) -> Try<(Vec<World>, bool)> {
        let (system, mut worlds) = (self.system, Vec::new());
        let failures =
            self.frame(at, depth)
                .possible_failures(body, &mut constants(env), Some(&at.runs))?;
        for ((pid, moment), mut runs) in failures {
            // In a loop, one moment stands for many.
            let moves = if moment == system.folded(at.moves) {
                at.moves
            } else {
                moment
            };
            while let Some(bits) = runs.pick(false) {
                if worlds.len() == most {
                    return Ok((worlds, false));
                }
                let run = system.run(system.layout.net_of(pid), &bits, moves);
                runs = system
                    .space
                    .without(&runs, &system.following(&run, self.replay)?.1);
                let agent = system.layout.agent(pid);
                worlds.push(World { run, agent });
            }
        }
        Ok((worlds, true))
    }
}

fn constants(env: &Env) -> Vec<SymVal> {
    env.iter().cloned().map(SymVal::Const).collect()
}

impl Oracle for Consulted<'_> {
    fn holds(&self, place: &Place, formula: &Expr, env: &Env) -> Result<bool> {
        let at = self.locate(&place.world)?;
        self.system.settle(|| {
            let holds =
                self.frame(&at, place.depth)
                    .holds(formula, &mut constants(env), &at.runs)?;
            Ok(self.system.space.without(&at.runs, &holds).is_empty())
        })
    }

    fn refutation(&self, _: &Place, _: &Expr, _: &Env) -> Result<Option<Vec<Move>>> {
        Ok(None)
    }

    fn counter_world(
        &self,
        place: &Place,
        formula: &Expr,
        env: &Env,
    ) -> Result<Option<CounterWorld>> {
        let World { run, agent } = &place.world;
        let ExprKind::Modal(modal) = &formula.kind else {
            return Ok(None);
        };
        let group = || {
            let last = (self.replay)(self.system.protocol, run)?
                .pop()
                .unwrap_or_default();
            Ok::<_, Stop>(last.iter().positions(|me| !me.has_crashed).collect())
        };
        let (body, group) = match modal {
            Modal::Knows(body) | Modal::Believes(body) => (&**body, vec![*agent]),
            Modal::Everyone(body) => (&**body, group()?),
            Modal::Common(body) => (&self.deepest_known(place, body, env)?, group()?),
            _ => return Ok(None),
        };
        for who in group {
            let at = self.locate(&World {
                run: run.clone(),
                agent: who,
            })?;
            let (mut worlds, _) = self
                .system
                .settle(|| self.failures(&at, place.depth, body, env, 1))?;
            if let Some(world) = worlds.pop() {
                return Ok(Some(CounterWorld { who, world }));
            }
        }
        Ok(None)
    }

    fn alike(&self, world: &World) -> Result<Alike> {
        let (at, never) = (self.locate(world)?, Expr::truth(false));
        let (some, is_all) = self
            .system
            .settle(|| self.failures(&at, 0, &never, &[], MOST_LISTED))?;
        Ok(Alike {
            some,
            is_all,
            count: None,
        })
    }
}
