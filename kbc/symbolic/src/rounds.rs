//! The first layer, and the round that leads from each layer to the next.

use itertools::Itertools;
use kbc_core::{FoldOp, Value};
use kbc_runtime::Name;

use super::clock::settled;
use super::eval::{Changes, Scene, new_env};
use super::layout::{Net, Seat};
use super::sets::Set;
use super::state::{Act, CRASHED, Layer, Part, READY, Record, Round, Runs, STARTING};
use super::step::Step;
use super::system::System;
use super::values::{Sym, Try};

impl System<'_> {
    /// The runs in which the agent is ready, among those that are allowed.
    pub fn ready(&self, layer: &Layer, seat: Seat) -> Set {
        let allowed = &layer.runs[self.layout.net_of(seat)].allowed;
        self.space.and(allowed, &self.is_ready(layer, seat))
    }

    pub fn is_ready(&self, layer: &Layer, seat: Seat) -> Set {
        self.in_phase(layer, seat, |phase| *phase <= READY)
    }

    pub fn crashed(&self, layer: &Layer, seat: Seat) -> Set {
        self.in_phase(layer, seat, |phase| *phase == CRASHED)
    }

    fn in_phase(&self, layer: &Layer, seat: Seat, test: impl Fn(&Value) -> bool) -> Set {
        let phase = layer.agents[self.layout.leader(seat).0].get(Part::Phase);
        self.turned(&self.space.such_that(&phase, test), seat)
    }

    pub fn first_layer(&self) -> Try<Layer> {
        let (protocol, space, layout) = (self.protocol, &self.space, &self.layout);
        let everything = Runs {
            allowed: space.all.clone(),
            going: space.all.clone(),
            present: space.all.clone(),
        };
        let mut layer = Layer {
            agents: vec![Record::default(); layout.seats()],
            runs: vec![everything; layout.nets.len()],
            used: vec![0; layout.seats()],
        };
        for (seat, &open) in itertools::iproduct!(0..layout.seats(), &layout.open) {
            let file = layout.net(seat).topology.file.as_ref();
            let stated = file.and_then(|file| file.inputs.as_ref());
            let ty = open.map(|var| &protocol.vars[var].ty);
            let values = match (ty.or(protocol.context.input.as_ref()), stated) {
                (_, Some(inputs)) if open.is_none() => vec![inputs[layout.agent(seat)].clone()],
                (ty, _) => ty.map_or(Vec::new(), |ty| ty.values(&protocol.enums, &[], &[])),
            };
            let value = self.open(seat, &values, &mut layer.used)?;
            self.alike.note_open(&value);
            if layout.leader(seat).0 == seat {
                layer.agents[seat].set(open.map_or(Part::Input, Part::Var), value);
            }
        }
        for seat in layout.leaders() {
            let phase = match self.first_round {
                0 => STARTING,
                _ => READY,
            };
            layer.agents[seat].set(Part::Phase, Sym::Const(phase));
            layer.agents[seat].set(Part::AtStart, Sym::bool(true));
            let mut step = Step::new(self.before_start(&layer, seat), &mut []);
            for (id, var) in protocol.vars.iter().enumerate() {
                if let Some(init) = &var.init {
                    let value = step.stored(init, &var.ty, &var.name, &space.all)?;
                    step.change(seat, Part::Var(id), &space.all, &value);
                }
            }
            let changes = step.changes;
            apply(changes, &mut layer);
        }
        let (context, mut env) = (&protocol.context, new_env(protocol));
        for formula in context.networks.filter.iter().chain(&context.initially) {
            for seat in 0..layout.seats() {
                let (net, scene) = (layout.net_of(seat), self.before_start(&layer, seat));
                let allowed = &layer.runs[net].allowed;
                layer.runs[net].allowed =
                    space.and(allowed, &scene.holds(formula, &mut env, allowed)?);
            }
        }
        let readings = self.readings(self.scene_in(&layer, 0))?;
        apply(readings, &mut layer);
        Ok(layer)
    }

    fn before_start<'s>(&'s self, layer: &'s Layer, seat: Seat) -> Scene<'s> {
        let scene = self.scene_in(layer, 0).at(seat);
        let time = scene.time.plus(-scene.time.first);
        Scene { time, ..scene }
    }

    /// An agent that has stopped keeps its last readings.
    fn readings(&self, scene: Scene) -> Try<Changes> {
        let (mut readings, mut env) = (Changes::new(), new_env(self.protocol));
        for seat in self.layout.leaders() {
            let ready = self.ready(scene.layer, seat);
            let is_ready = self.is_ready(scene.layer, seat);
            for (id, observation) in self.protocol.observations.iter().enumerate() {
                let names = match observation.per_neighbour {
                    true => self.layout.nbr(seat),
                    false => &[Name::I],
                };
                for &name in names.iter().filter(|_| !ready.is_empty()) {
                    let other = self
                        .layout
                        .resolve(seat, &Value::Name(name))
                        .unwrap_or(seat);
                    let value = scene.at(other).eval(&observation.value, &mut env, &ready)?;
                    let value = match value {
                        Sym::Truth(_) => value,
                        _ => self.space.map(&value, &ready, settled)?,
                    };
                    let part = Part::Reading(id, name);
                    let before = scene.layer.agents[seat].get(part);
                    readings.insert((seat, part), self.space.select(&is_ready, &value, &before));
                }
            }
        }
        Ok(readings)
    }

    /// All ready agents act, then the environment, and they become ready again.
    pub fn round_after(&self, scene: Scene) -> Try<(Round, Layer)> {
        let (space, layout, from) = (&self.space, &self.layout, scene.layer);
        let (mut round, mut to) = (Round::default(), from.clone());
        round.acts.resize(layout.seats(), Act::default());
        for seat in layout.leaders() {
            let ready = self.ready(from, seat);
            round.acts[seat] = Step::new(scene.at(seat), &mut to.used).act(&ready)?;
            self.perform(scene.at(seat), &round.acts[seat], &mut to)?;
        }
        for (index, net) in layout.nets.iter().enumerate() {
            self.limit_crashes(scene, index, &mut to)?;
            if scene.time.first > 0 {
                self.environment(scene, net, &mut round, &mut to)?;
            }
            let ready = net.seats.clone().map(|seat| self.is_ready(&to, seat));
            let going = space.union(&ready.collect_vec());
            let runs = &mut to.runs[index];
            runs.present = std::mem::replace(&mut runs.going, going);
        }
        for seat in layout.leaders() {
            self.deliver(scene.at(seat), &mut round, &mut to)?;
        }
        let (layer, time) = (&to, scene.time.plus(1));
        let readings = self.readings(Scene {
            layer,
            time,
            ..scene
        })?;
        apply(readings, &mut to);
        Ok((round, to))
    }

    fn perform(&self, scene: Scene, act: &Act, to: &mut Layer) -> Try<()> {
        let (space, seat) = (&self.space, scene.seat);
        let was_ready = self.is_ready(scene.layer, seat);
        let mut me = to.agents[seat].clone();
        me.0.retain(|part, _| !matches!(part, Part::Message(..) | Part::Handler(..)));
        me.update(space, Part::Phase, &was_ready, &Sym::Const(READY));
        if scene.time.first > 0 {
            me.update(space, Part::AtStart, &was_ready, &Sym::bool(false));
        }
        for (part, value) in &act.actions.0 {
            if !matches!(part, Part::Message(..)) {
                me.update(space, *part, &space.defined(value), value);
            }
        }
        let mut stops = space.defined(&act.actions.get(Part::Phase));
        let ready = self.ready(scene.layer, seat);
        if self.protocol.context.crashes > 0 && !ready.is_empty() {
            let crashes = space.and(&was_ready, &self.coin(seat, &mut to.used)?);
            me.update(space, Part::Phase, &crashes, &Sym::Const(CRASHED));
            stops = space.or(&stops, &crashes);
        }
        if self.tells_rounds {
            let now = Sym::Const(scene.time.value());
            me.update(space, Part::StoppedIn, &stops, &now);
        }
        to.agents[seat] = me;
        Ok(())
    }

    fn limit_crashes(&self, scene: Scene, net: usize, to: &mut Layer) -> Try<()> {
        let (space, context) = (&self.space, &self.protocol.context);
        if context.crashes == 0 {
            return Ok(());
        }
        let seats = self.layout.nets[net].seats.clone();
        let terms = seats.map(|seat| (Sym::truth(self.crashed(to, seat)), space.all.clone()));
        let allowed = &to.runs[net].allowed;
        let count = scene.sum(FoldOp::Count, terms.collect(), allowed, context.span)?;
        let few = space.such_that(&count, |count| *count <= Value::Int(context.crashes as i64));
        to.runs[net].allowed = space.and(allowed, &few);
        Ok(())
    }

    fn environment(&self, scene: Scene, net: &Net, round: &mut Round, to: &mut Layer) -> Try<()> {
        let Some(environment) = &self.protocol.environment else {
            return Ok(());
        };
        let (mut used, first) = (to.used.clone(), net.seats.start);
        let (layer, index) = (&*to, self.layout.net_of(first));
        let mut step = Step::new(Scene { layer, ..scene }, &mut used);
        let times = if environment.relative { net.size() } else { 1 };
        for seat in net.leaders().take(times) {
            let stepped = match environment.relative {
                true => self.is_ready(scene.layer, seat),
                false => scene.layer.runs[index].going.clone(),
            };
            step.move_to(seat);
            let runs = self.space.and(&layer.runs[index].allowed, &stepped);
            step.block(&environment.body, &runs)?;
            (round.choices).extend(step.act.choices.drain(..).map(|choice| (seat, choice)));
        }
        let changes = step.changes;
        apply(changes, to);
        to.used = used;
        Ok(())
    }

    pub fn coin(&self, seat: Seat, used: &mut [usize]) -> Try<Set> {
        let side = self.open(seat, &[false, true].map(Value::Bool), used)?;
        Ok(self.space.such_that(&side, Value::is_true))
    }
}

fn apply(changes: Changes, layer: &mut Layer) {
    for ((seat, part), value) in changes {
        layer.agents[seat].set(part, value);
    }
}
