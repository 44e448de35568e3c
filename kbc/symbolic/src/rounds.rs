//! The first layer, and the round that leads from each layer to the next.

use itertools::Itertools;
use kbc_core::{FoldOp, Value};
use kbc_runtime::Name;

use super::clock::settled;
use super::eval::{Changes, Frame, new_env};
use super::layout::{Net, Pid};
use super::sets::Set;
use super::state::{Act, CRASHED, Layer, Part, READY, Record, Round, Runs, STARTING};
use super::step::Step;
use super::system::System;
use super::values::{SymVal, Try};

impl System<'_> {
    /// The runs in which the agent is ready, among those that are allowed.
    pub fn ready(&self, layer: &Layer, pid: Pid) -> Set {
        let allowed = &layer.runs[self.layout.net_of(pid)].allowed;
        self.space.and(allowed, &self.is_ready(layer, pid))
    }

    pub fn is_ready(&self, layer: &Layer, pid: Pid) -> Set {
        self.in_phase(layer, pid, |phase| *phase <= READY)
    }

    pub fn crashed(&self, layer: &Layer, pid: Pid) -> Set {
        self.in_phase(layer, pid, |phase| *phase == CRASHED)
    }

    fn in_phase(&self, layer: &Layer, pid: Pid, test: impl Fn(&Value) -> bool) -> Set {
        let phase = layer.agents[self.layout.rep(pid).0].get(Part::Phase);
        self.rotated(&self.space.such_that(&phase, test), pid)
    }

    pub fn first_layer(&self) -> Try<Layer> {
        let (protocol, space, layout) = (self.protocol, &self.space, &self.layout);
        let everything = Runs {
            allowed: space.all.clone(),
            going: space.all.clone(),
            present: space.all.clone(),
        };
        let mut layer = Layer {
            agents: vec![Record::default(); layout.pids()],
            runs: vec![everything; layout.nets.len()],
            used: vec![0; layout.pids()],
        };
        for (pid, &open) in itertools::iproduct!(0..layout.pids(), &layout.open) {
            let file = layout.net(pid).topology.file.as_ref();
            let stated = file.and_then(|file| file.inputs.as_ref());
            let ty = open.map(|var| &protocol.vars[var].ty);
            let values = match (ty.or(protocol.context.input.as_ref()), stated) {
                (_, Some(inputs)) if open.is_none() => vec![inputs[layout.agent(pid)].clone()],
                (ty, _) => ty.map_or(Vec::new(), |ty| ty.values(&protocol.enums, &[], &[])),
            };
            let value = self.open(pid, &values, &mut layer.used)?;
            self.alike.note_open(&value);
            if layout.rep(pid).0 == pid {
                layer.agents[pid].set(open.map_or(Part::Input, Part::Var), value);
            }
        }
        for pid in layout.reps() {
            let phase = match self.first_round {
                0 => STARTING,
                _ => READY,
            };
            layer.agents[pid].set(Part::Phase, SymVal::Const(phase));
            layer.agents[pid].set(Part::AtStart, SymVal::bool(true));
            let mut step = Step::new(self.before_start(&layer, pid), &mut []);
            for (id, var) in protocol.vars.iter().enumerate() {
                if let Some(init) = &var.init {
                    let value = step.stored(init, &var.ty, &var.name, &space.all)?;
                    step.change(pid, Part::Var(id), &space.all, &value);
                }
            }
            let changes = step.changes;
            apply(changes, &mut layer);
        }
        let (context, mut env) = (&protocol.context, new_env(protocol));
        for formula in context.networks.filter.iter().chain(&context.initially) {
            for pid in 0..layout.pids() {
                let (net, frame) = (layout.net_of(pid), self.before_start(&layer, pid));
                let allowed = &layer.runs[net].allowed;
                layer.runs[net].allowed =
                    space.and(allowed, &frame.holds(formula, &mut env, allowed)?);
            }
        }
        let readings = self.readings(self.frame_in(&layer, 0))?;
        apply(readings, &mut layer);
        Ok(layer)
    }

    fn before_start<'s>(&'s self, layer: &'s Layer, pid: Pid) -> Frame<'s> {
        let frame = self.frame_in(layer, 0).at(pid);
        let time = frame.time.plus(-frame.time.first);
        Frame { time, ..frame }
    }

    /// An agent that has stopped keeps its last readings.
    fn readings(&self, frame: Frame) -> Try<Changes> {
        let (mut readings, mut env) = (Changes::new(), new_env(self.protocol));
        for pid in self.layout.reps() {
            let ready = self.ready(frame.layer, pid);
            let is_ready = self.is_ready(frame.layer, pid);
            for (id, observation) in self.protocol.observations.iter().enumerate() {
                let names = match observation.per_neighbour {
                    true => self.layout.nbr(pid),
                    false => &[Name::I],
                };
                for &name in names.iter().filter(|_| !ready.is_empty()) {
                    let other = self.layout.resolve(pid, &Value::Name(name)).unwrap_or(pid);
                    let value = frame.at(other).eval(&observation.value, &mut env, &ready)?;
                    let value = match value {
                        SymVal::Truth(_) => value,
                        _ => self.space.map(&value, &ready, settled)?,
                    };
                    let part = Part::Reading(id, name);
                    let before = frame.layer.agents[pid].get(part);
                    readings.insert((pid, part), self.space.select(&is_ready, &value, &before));
                }
            }
        }
        Ok(readings)
    }

    /// All ready agents act, then the environment, and they become ready again.
    pub fn round_after(&self, frame: Frame) -> Try<(Round, Layer)> {
        let (space, layout, from) = (&self.space, &self.layout, frame.layer);
        let (mut round, mut to) = (Round::default(), from.clone());
        round.acts.resize(layout.pids(), Act::default());
        for pid in layout.reps() {
            let ready = self.ready(from, pid);
            round.acts[pid] = Step::new(frame.at(pid), &mut to.used).act(&ready)?;
            self.perform(frame.at(pid), &round.acts[pid], &mut to)?;
        }
        for (index, net) in layout.nets.iter().enumerate() {
            self.limit_crashes(frame, index, &mut to)?;
            if frame.time.first > 0 {
                self.environment(frame, net, &mut round, &mut to)?;
            }
            let ready = net.pids.clone().map(|pid| self.is_ready(&to, pid));
            let going = space.union(&ready.collect_vec());
            let runs = &mut to.runs[index];
            runs.present = std::mem::replace(&mut runs.going, going);
        }
        for pid in layout.reps() {
            self.deliver(frame.at(pid), &mut round, &mut to)?;
        }
        let (layer, time) = (&to, frame.time.plus(1));
        let readings = self.readings(Frame {
            layer,
            time,
            ..frame
        })?;
        apply(readings, &mut to);
        Ok((round, to))
    }

    fn perform(&self, frame: Frame, act: &Act, to: &mut Layer) -> Try<()> {
        let (space, pid) = (&self.space, frame.pid);
        let was_ready = self.is_ready(frame.layer, pid);
        let mut me = to.agents[pid].clone();
        me.0.retain(|part, _| !matches!(part, Part::Message(..) | Part::Handler(..)));
        me.update(space, Part::Phase, &was_ready, &SymVal::Const(READY));
        if frame.time.first > 0 {
            me.update(space, Part::AtStart, &was_ready, &SymVal::bool(false));
        }
        for (part, value) in &act.actions.0 {
            if !matches!(part, Part::Message(..)) {
                me.update(space, *part, &space.defined(value), value);
            }
        }
        let mut stops = space.defined(&act.actions.get(Part::Phase));
        let ready = self.ready(frame.layer, pid);
        if self.protocol.context.crashes > 0 && !ready.is_empty() {
            let crashes = space.and(&was_ready, &self.coin(pid, &mut to.used)?);
            me.update(space, Part::Phase, &crashes, &SymVal::Const(CRASHED));
            stops = space.or(&stops, &crashes);
        }
        if self.tells_rounds {
            let now = SymVal::Const(frame.time.value());
            me.update(space, Part::StoppedIn, &stops, &now);
        }
        to.agents[pid] = me;
        Ok(())
    }

    fn limit_crashes(&self, frame: Frame, net: usize, to: &mut Layer) -> Try<()> {
        let (space, context) = (&self.space, &self.protocol.context);
        if context.crashes == 0 {
            return Ok(());
        }
        let pids = self.layout.nets[net].pids.clone();
        let terms = pids.map(|pid| (SymVal::truth(self.crashed(to, pid)), space.all.clone()));
        let allowed = &to.runs[net].allowed;
        let count = frame.sum(FoldOp::Count, terms.collect(), allowed, context.span)?;
        let few = space.such_that(&count, |count| *count <= Value::Int(context.crashes as i64));
        to.runs[net].allowed = space.and(allowed, &few);
        Ok(())
    }

    fn environment(&self, frame: Frame, net: &Net, round: &mut Round, to: &mut Layer) -> Try<()> {
        let Some(environment) = &self.protocol.environment else {
            return Ok(());
        };
        let (mut used, first) = (to.used.clone(), net.pids.start);
        let (layer, index) = (&*to, self.layout.net_of(first));
        let mut step = Step::new(Frame { layer, ..frame }, &mut used);
        let times = if environment.relative { net.size() } else { 1 };
        for pid in net.reps().take(times) {
            let stepped = match environment.relative {
                true => self.is_ready(frame.layer, pid),
                false => frame.layer.runs[index].going.clone(),
            };
            step.move_to(pid);
            let runs = self.space.and(&layer.runs[index].allowed, &stepped);
            step.block(&environment.body, &runs)?;
            (round.choices).extend(step.act.choices.drain(..).map(|choice| (pid, choice)));
        }
        let changes = step.changes;
        apply(changes, to);
        to.used = used;
        Ok(())
    }

    pub fn coin(&self, pid: Pid, used: &mut [usize]) -> Try<Set> {
        let side = self.open(pid, &[false, true].map(Value::Bool), used)?;
        Ok(self.space.such_that(&side, Value::is_true))
    }
}

fn apply(changes: Changes, layer: &mut Layer) {
    for ((pid, part), value) in changes {
        layer.agents[pid].set(part, value);
    }
}
