//! The second half of a step: ready agents act, some may crash, and the environment follows.

use std::rc::Rc;

use itertools::Itertools;
use kbc_core::semantics::environment;
use kbc_core::{Limit, Meter, Performed, Program, Result, Stop, Value, VarId};
use kbc_moves::SendSummary;
use kbc_moves::agent::{Envelope, Phase};
use rustc_hash::FxHashMap;

use super::at_state::{AtState, Effect, Tests};
use super::clock::Clock;
use super::deviate::{Act, additions, departures};
use super::moves::Expansion;
use super::plan::Memory;
use super::space::{Acted, Class, State};
use super::table::Table;

/// One way in which an agent's act can go.
struct Outcome {
    meant: u32,
    did: u32,
    deviations: u32,
    record: u32,
    hidden: Vec<(VarId, Value)>,
    /// For each send, the receiver's place in `Nbr` and the message.
    envelopes: Vec<(usize, u32)>,
    choices: Vec<usize>,
    guessed: bool,
}

/// What the protocol does, and the other acts that deviations make of it.
type Departures = (Effect, Vec<Act>);

/// A message that has been sent, and may yet be lost.
#[derive(Clone, Copy)]
pub struct Sent {
    pub sender: usize,
    /// Its place among the sender's sends.
    pub place: usize,
    pub link: usize,
    pub envelope: u32,
}

/// One way in which the acts of some agents can go.
#[derive(Clone)]
pub struct JointAct {
    pub state: State,
    pub sent: Vec<Sent>,
    pub choices: Vec<usize>,
    pub crashes: Vec<usize>,
    pub acts: Vec<Acted>,
    pub guessed: bool,
}

/// Runs the steps of a protocol, and caches their results.
pub struct Stepper<'m> {
    pub program: &'m Program,
    pub meter: &'m Meter<'m>,
    /// How many more joint acts may rest on a guess.
    pub guesses: usize,
    /// Set when some did not fit in that, so that the successors are incomplete.
    pub is_blocked: bool,
    pub sends: SendSummary,
    chooses: bool,
    outcomes: FxHashMap<(u32, Class), Rc<[Outcome]>>,
    /// The record that a record becomes with a message, by the names of its link, if it takes it.
    pub deliveries: FxHashMap<(u32, u32, [kbc_runtime::Name; 2]), Option<u32>>,
}

impl<'m> Stepper<'m> {
    pub fn new(program: &'m Program, meter: &'m Meter<'m>) -> Self {
        Stepper {
            program,
            meter,
            guesses: 0,
            is_blocked: false,
            sends: SendSummary::of(program),
            chooses: program.chooses(),
            outcomes: FxHashMap::default(),
            deliveries: FxHashMap::default(),
        }
    }

    pub fn too_many(&self) -> Stop {
        Stop::GaveUp(Limit::States(self.meter.budget.states))
    }

    fn afford(&self, joint_acts: &[JointAct]) -> Result<()> {
        let fits = joint_acts.len() as u64 * 4 <= self.meter.budget.states.max(1 << 10);
        if fits { Ok(()) } else { Err(self.too_many()) }
    }

    pub fn too_long(&self) -> Stop {
        Stop::GaveUp(Limit::Rounds(self.meter.budget.rounds))
    }
}

impl Expansion<'_, '_, '_> {
    /// Every way in which `agents` can act, in order.
    pub fn joint_acts(&mut self, agents: &[usize]) -> Result<Vec<JointAct>> {
        let (state, program) = (self.state, self.stepper.program);
        let mut joint_acts = vec![JointAct {
            state: state.clone(),
            sent: Vec::new(),
            choices: Vec::new(),
            crashes: Vec::new(),
            acts: Vec::new(),
            guessed: false,
        }];
        let has_crashed = |&agent: &usize| self.space.agent(state, agent).phase == Phase::Crashed;
        let spare = program.context.crashes - (0..state.size()).filter(has_crashed).count();
        for &agent in agents {
            for joint in std::mem::take(&mut joint_acts) {
                let highest = match joint.state.rank() {
                    0 => u32::MAX,
                    _ => self.space.plan.deviations.highest_rank,
                };
                let outcomes = self.outcomes(&joint.state, agent)?;
                for (outcome, mut joint) in
                    (outcomes.iter()).zip(std::iter::repeat_n(joint, outcomes.len()))
                {
                    self.apply(&mut joint, agent, outcome);
                    if outcome.deviations > 0 && joint.state.rank() > highest {
                        continue;
                    }
                    let crashed = (joint.crashes.len() < spare).then(|| joint.clone());
                    joint_acts.push(joint);
                    if let Some(mut joint) = crashed {
                        self.space
                            .set_phase(&mut joint.state, agent, Phase::Crashed);
                        joint.crashes.push(agent);
                        joint_acts.push(joint);
                    }
                }
                self.stepper.afford(&joint_acts)?;
                let is_guessed = joint_acts
                    .last()
                    .is_some_and(|joint| !joint.state.is_sure());
                if is_guessed && joint_acts.len() > self.stepper.guesses {
                    self.stepper.is_blocked = true;
                    return Ok(Vec::new());
                }
            }
        }
        let round_zero = self.space.agent(state, agents[0]).phase == Phase::RoundZero;
        if program.environment.is_some() && !round_zero {
            joint_acts = self.environment(joint_acts, agents)?;
        }
        let guessed = joint_acts
            .iter()
            .filter(|joint| !joint.state.is_sure())
            .count();
        self.stepper.guesses = self.stepper.guesses.saturating_sub(guessed);
        Ok(joint_acts)
    }

    fn apply(&mut self, joint: &mut JointAct, agent: usize, outcome: &Outcome) {
        let state = &mut joint.state;
        state.set_record(agent, outcome.record);
        self.write(state, agent, &outcome.hidden);
        let space = &*self.space;
        let links = &space.network(state).topology.outgoing[agent];
        let sent = |(place, &(to, envelope)): (usize, &(usize, u32))| Sent {
            sender: agent,
            place,
            link: links[to],
            envelope,
        };
        joint
            .sent
            .extend(outcome.envelopes.iter().enumerate().map(sent));
        joint.choices.extend(&outcome.choices);
        if space.plan.notes_acts {
            joint.acts.push(Acted {
                agent: agent as u32,
                meant: outcome.meant,
                did: outcome.did,
            });
        }
        let rank = state.rank() + outcome.deviations;
        let counted = space.plan.deviations.are_counted;
        state.set_rank(if counted { rank } else { rank.min(1) });
        if outcome.guessed {
            joint.guessed = true;
            state.mark_guessed();
        }
    }

    fn write(&mut self, state: &mut State, agent: usize, writes: &[(VarId, Value)]) {
        let (space, vars) = (&mut *self.space, &self.stepper.program.vars);
        let changed = |old: &[Value], hidden: bool| {
            let writes = writes.iter().filter(|(var, _)| vars[*var].hidden == hidden);
            let writes = writes.filter(|(var, value)| old[*var] != *value);
            writes.fold(None, |new: Option<Vec<Value>>, (var, value)| {
                let mut new = new.unwrap_or_else(|| old.to_vec());
                new[*var] = value.clone();
                Some(new)
            })
        };
        if let Some(hidden) = changed(&space.hidden[state.hidden(agent)], true) {
            state.set_hidden(agent, space.hidden.intern(hidden));
        }
        if let Some(vars) = changed(&space.agent(state, agent).vars, false) {
            space.update(state, agent, |record| record.vars = vars);
        }
    }

    fn environment(
        &mut self,
        joint_acts: Vec<JointAct>,
        agents: &[usize],
    ) -> Result<Vec<JointAct>> {
        let (program, meter, mut after) = (self.stepper.program, self.stepper.meter, Vec::new());
        for joint in joint_acts {
            let run = |at: &mut AtState| environment(program, at, agents);
            let effects = AtState::new(self.space, &joint.state, 0).each_way(meter, run);
            for effect in self.on_time(&joint.state, effects)? {
                let mut joint = joint.clone();
                for agent in 0..joint.state.size() {
                    let writes = effect.writes.iter().filter(|write| write.0 == agent);
                    let writes = writes.map(|(_, var, value)| (*var, value.clone()));
                    self.write(&mut joint.state, agent, &writes.collect_vec());
                }
                joint.choices.extend(effect.choices);
                after.push(joint);
            }
            self.stepper.afford(&after)?;
        }
        Ok(after)
    }

    /// The effects, unless the number that stands for late rounds may have got into them.
    fn on_time(&self, state: &State, effects: Result<Vec<Effect>>) -> Result<Vec<Effect>> {
        let is_late = |agent| Clock::is_late(self.space.agent(state, agent).round);
        if !self.space.plan.clock.escapes || !(0..state.size()).any(is_late) {
            return effects;
        }
        let is_huge = |value: &Value| matches!(value, Value::Int(n) if Clock::is_late(*n));
        let stores_huge = |performed: Performed| match performed {
            Performed::Send(send) => send.payload.iter().flat_map(|p| &p.fields).any(is_huge),
            Performed::Decide(value) | Performed::Assign(_, value) => is_huge(&value),
            Performed::Halt => false,
        };
        match effects {
            Ok(all) if !all.iter().flat_map(Effect::act).any(stores_huge) => Ok(all),
            Err(stop @ Stop::GaveUp(_)) => Err(stop),
            _ => Err(self.stepper.too_long()),
        }
    }

    fn outcomes(&mut self, state: &State, agent: usize) -> Result<Rc<[Outcome]>> {
        let class = self.table.map_or(0, |_| state.class(agent));
        let key = (state.record(agent), class);
        if let Some(known) = self.stepper.outcomes.get(&key) {
            return Ok(known.clone());
        }
        let (acts, is_local) = self.acts(state, agent)?;
        let mut outcomes = Vec::new();
        for (effect, others) in acts {
            let meant = self.space.acts.intern(effect.act());
            for act in std::iter::once((effect.act(), 0)).chain(others) {
                let outcome = self.outcome(state, agent, &effect, act);
                outcomes.push(Outcome { meant, ..outcome });
            }
        }
        let outcomes: Rc<[Outcome]> = outcomes.into();
        if is_local {
            self.stepper.outcomes.insert(key, outcomes.clone());
        }
        Ok(outcomes)
    }

    /// Each act with its departures, and whether they follow from the agent's record alone.
    fn acts(&self, state: &State, agent: usize) -> Result<(Vec<Departures>, bool)> {
        let (answers, meter) = (self.table.map(Table::answers), self.stepper.meter);
        let mut at = AtState::new(self.space, state, agent);
        at.tests = answers.as_ref().map(|answers| answers as &Tests);
        let effects = self.on_time(state, at.steps(self.stepper.program, meter))?;
        let (additions, kinds) = (additions(&at), &self.space.plan.deviations.kinds);
        let mut acts = Vec::new();
        for effect in effects {
            let others = match kinds[..] {
                [] => Vec::new(),
                _ => departures(&at, &effect.act(), &additions, meter)?,
            };
            acts.push((effect, others));
        }
        let adds = kinds.iter().any(|kind| kind.does);
        Ok((acts, !at.looked_outside() && !adds))
    }

    fn outcome(&mut self, state: &State, agent: usize, effect: &Effect, act: Act) -> Outcome {
        let (space, stepper, (act, deviations)) = (&mut *self.space, &*self.stepper, act);
        let is_hidden = |var: VarId| stepper.program.vars[var].hidden;
        let mut record = space.agent(state, agent).clone();
        record.perform(&act, is_hidden);
        let (mut hidden, mut envelopes) = (Vec::new(), Vec::new());
        for performed in &act {
            match performed {
                Performed::Assign(var, value) if is_hidden(*var) => {
                    hidden.push((*var, value.clone()))
                }
                Performed::Send(send) => {
                    let envelope = space.envelopes.intern(Envelope {
                        payload: send.payload.clone(),
                        view: send.new_info.then(|| record.view.clone()),
                    });
                    envelopes.extend(record.place_of(send.to).map(|to| (to, envelope)));
                }
                Performed::Assign(..) | Performed::Decide(_) | Performed::Halt => {}
            }
        }
        if space.plan.memory == Memory::History {
            record.met = space.ids(state, agent).to_vec();
            let before = &space.agent(state, agent).vars;
            let seen = |mut act: Vec<Performed>| {
                act.retain(|performed| !matches!(performed, Performed::Assign(var, value) if is_hidden(*var) || before[*var] == *value));
                act
            };
            let did = seen(act.clone());
            record.did = (stepper.chooses || did != seen(effect.act())).then_some(did);
        }
        let did = space.acts.intern(act);
        Outcome {
            meant: did,
            did,
            deviations,
            record: space.agents.intern(record),
            hidden,
            envelopes,
            choices: effect.choices.clone(),
            guessed: effect.guessed,
        }
    }
}
