//! The second half of a step: ready agents act, some may crash, and the environment follows.

use std::rc::Rc;

use kbc_core::semantics::environment;
use kbc_core::{Limit, Meter, Performed, Program, Result, Stop, Value, VarId};
use kbc_moves::SendSummary;
use rustc_hash::FxHashMap;

use super::clock::Clock;
use super::deviate::{additions, departures};
use super::plan::Memory;
use super::scene::{Effect, Scene, Tests};
use super::space::{Acted, Class, Space, State};
use super::table::Table;
use kbc_moves::agent::{Envelope, Phase};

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
pub struct Turn {
    pub state: State,
    pub sent: Vec<Sent>,
    pub choices: Vec<usize>,
    pub crashes: Vec<usize>,
    pub acts: Vec<Acted>,
    pub guessed: bool,
}

/// Makes the moves of a protocol.
pub struct Mover<'m> {
    pub program: &'m Program,
    pub meter: &'m Meter<'m>,
    /// How many more turns may rest on a guess.
    pub guesses: usize,
    /// Set when some did not fit in that, so that the successors are incomplete.
    pub is_blocked: bool,
    pub sends: SendSummary,
    chooses: bool,
    outcomes: FxHashMap<(u32, Class), Rc<[Outcome]>>,
    /// The record that a record becomes with a message, by the names of its link, if it takes it.
    pub deliveries: FxHashMap<(u32, u32, [kbc_runtime::Name; 2]), Option<u32>>,
}

impl<'m> Mover<'m> {
    pub fn new(program: &'m Program, meter: &'m Meter<'m>) -> Self {
        Mover {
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

    pub fn too_long(&self) -> Stop {
        Stop::GaveUp(Limit::Rounds(self.meter.budget.rounds))
    }

    /// Every way in which `agents` can act, in order. Tests are answered by `table`, if there is
    /// one, and otherwise by their guards.
    pub fn turns(
        &mut self,
        space: &mut Space,
        table: Option<&Table>,
        state: &State,
        agents: &[usize],
    ) -> Result<Vec<Turn>> {
        let mut turns = vec![Turn {
            state: state.clone(),
            sent: Vec::new(),
            choices: Vec::new(),
            crashes: Vec::new(),
            acts: Vec::new(),
            guessed: false,
        }];
        let has_crashed = |&agent: &usize| space.agent(state, agent).phase == Phase::Crashed;
        let spare = self.program.context.crashes - (0..state.size()).filter(has_crashed).count();
        for &agent in agents {
            for turn in std::mem::take(&mut turns) {
                let highest = match turn.state.rank() {
                    0 => u32::MAX,
                    _ => space.plan.deviations.highest_rank,
                };
                let outcomes = self.outcomes(space, table, &turn.state, agent)?;
                for (outcome, mut turn) in
                    (outcomes.iter()).zip(std::iter::repeat_n(turn, outcomes.len()))
                {
                    self.apply(space, &mut turn, agent, outcome);
                    if outcome.deviations > 0 && turn.state.rank() > highest {
                        continue;
                    }
                    let crashed = (turn.crashes.len() < spare).then(|| turn.clone());
                    turns.push(turn);
                    if let Some(mut turn) = crashed {
                        space.update(&mut turn.state, agent, |a| a.phase = Phase::Crashed);
                        turn.crashes.push(agent);
                        turns.push(turn);
                    }
                }
                if turns.len() as u64 * 4 > self.meter.budget.states.max(1 << 10) {
                    return Err(self.too_many());
                }
                let is_guessed = turns.last().is_some_and(|turn| !turn.state.is_sure());
                if is_guessed && turns.len() > self.guesses {
                    self.is_blocked = true;
                    return Ok(Vec::new());
                }
            }
        }
        let round_zero = space.agent(state, agents[0]).phase == Phase::RoundZero;
        if self.program.environment.is_some() && !round_zero {
            turns = self.environment(space, turns, agents)?;
        }
        let guessed = turns.iter().filter(|turn| !turn.state.is_sure()).count();
        self.guesses = self.guesses.saturating_sub(guessed);
        Ok(turns)
    }

    fn apply(&self, space: &mut Space, turn: &mut Turn, agent: usize, outcome: &Outcome) {
        let state = &mut turn.state;
        state.set_record(agent, outcome.record);
        self.write(space, state, agent, &outcome.hidden);
        let links = &space.network(state).topology.outgoing[agent];
        let sent = |(place, &(to, envelope)): (usize, &(usize, u32))| Sent {
            sender: agent,
            place,
            link: links[to],
            envelope,
        };
        turn.sent
            .extend(outcome.envelopes.iter().enumerate().map(sent));
        turn.choices.extend(&outcome.choices);
        if space.plan.notes_acts {
            turn.acts.push(Acted {
                agent: agent as u32,
                meant: outcome.meant,
                did: outcome.did,
            });
        }
        let rank = state.rank() + outcome.deviations;
        let counted = space.plan.deviations.are_counted;
        state.set_rank(if counted { rank } else { rank.min(1) });
        if outcome.guessed {
            turn.guessed = true;
            state.mark_guessed();
        }
    }

    fn write(&self, space: &mut Space, state: &mut State, agent: usize, writes: &[(VarId, Value)]) {
        let changed = |old: &[Value], hidden: bool| {
            let writes = writes.iter().filter(|(var, value)| {
                self.program.vars[*var].hidden == hidden && old[*var] != *value
            });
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
        &self,
        space: &mut Space,
        turns: Vec<Turn>,
        agents: &[usize],
    ) -> Result<Vec<Turn>> {
        let mut after = Vec::new();
        for turn in turns {
            let run = |world: &mut Scene| environment(self.program, world, agents);
            let effects = Scene::new(space, &turn.state, 0).each_way(self.meter, run);
            for effect in self.on_time(space, &turn.state, effects)? {
                let mut turn = turn.clone();
                for agent in 0..turn.state.size() {
                    let writes = effect.writes.iter().filter(|write| write.0 == agent);
                    let writes: Vec<_> = writes
                        .map(|(_, var, value)| (*var, value.clone()))
                        .collect();
                    self.write(space, &mut turn.state, agent, &writes);
                }
                turn.choices.extend(effect.choices);
                after.push(turn);
            }
            if after.len() as u64 * 4 > self.meter.budget.states.max(1 << 10) {
                return Err(self.too_many());
            }
        }
        Ok(after)
    }

    /// The effects, unless the number that stands for late rounds may have got into them.
    fn on_time(
        &self,
        space: &Space,
        state: &State,
        effects: Result<Vec<Effect>>,
    ) -> Result<Vec<Effect>> {
        let is_late = |agent| Clock::is_late(space.agent(state, agent).round);
        if !space.plan.clock.escapes || !(0..state.size()).any(is_late) {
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
            _ => Err(self.too_long()),
        }
    }

    fn outcomes(
        &mut self,
        space: &mut Space,
        table: Option<&Table>,
        state: &State,
        agent: usize,
    ) -> Result<Rc<[Outcome]>> {
        let key = (state.record(agent), table.map_or(0, |_| state.class(agent)));
        if let Some(known) = self.outcomes.get(&key) {
            return Ok(known.clone());
        }
        let (acts, is_local) = self.acts(space, table, state, agent)?;
        let mut outcomes = Vec::new();
        for (effect, others) in acts {
            let meant = space.acts.intern(effect.act());
            for (act, deviations) in std::iter::once((effect.act(), 0)).chain(others) {
                let mut outcome = self.outcome(space, state, agent, &effect, act, deviations);
                outcome.meant = meant;
                outcomes.push(outcome);
            }
        }
        let outcomes: Rc<[Outcome]> = outcomes.into();
        if is_local {
            self.outcomes.insert(key, outcomes.clone());
        }
        Ok(outcomes)
    }

    /// Each act with its departures, and whether they follow from the agent's record alone.
    fn acts(
        &self,
        space: &Space,
        table: Option<&Table>,
        state: &State,
        agent: usize,
    ) -> Result<(Vec<(Effect, Departures)>, bool)> {
        let answers = table.map(Table::answers);
        let mut world = Scene::new(space, state, agent);
        world.tests = answers.as_ref().map(|answers| answers as &Tests);
        let effects = self.on_time(space, state, world.steps(self.program, self.meter))?;
        let additions = additions(&world);
        let mut acts = Vec::new();
        for effect in effects {
            let others = match space.plan.deviations.kinds[..] {
                [] => Vec::new(),
                _ => departures(&world, &effect.act(), &additions, self.meter)?,
            };
            acts.push((effect, others));
        }
        let adds = space.plan.deviations.kinds.iter().any(|kind| kind.does);
        Ok((acts, !world.looked_outside() && !adds))
    }

    fn outcome(
        &self,
        space: &mut Space,
        state: &State,
        agent: usize,
        effect: &Effect,
        act: Vec<Performed>,
        deviations: u32,
    ) -> Outcome {
        let is_hidden = |var: VarId| self.program.vars[var].hidden;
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
                _ => {}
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
            record.did = (self.chooses || did != seen(effect.act())).then_some(did);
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

type Departures = Vec<(Vec<Performed>, u32)>;
