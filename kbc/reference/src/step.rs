//! The two halves of a step: becoming ready, and acting.

use kbc_core::semantics::{self, Delivery};
use kbc_core::{Actions, Performed, Program, Result};

use super::act::Act;
use super::chance::Chance;
use super::evaluator::{Evaluator, Tests};
use super::point::{Message, Phase, Point};
use super::runs::{Event, Runs};
use super::shared::Shared;

impl Runs<'_> {
    /// How the receiver would take the message at a place on a link, if it would.
    pub fn accepts(&self, point: &Point, link: usize, place: usize) -> Result<Option<Delivery>> {
        let ends = point.network.topology.links[link];
        let Message { payload, view } = &*point.links[link][place];
        semantics::accepts(
            self.protocol,
            &Evaluator::new(self.protocol, point),
            ends.to,
            ends.in_name,
            payload.as_ref(),
            view.is_some(),
        )
    }

    /// Delivers the messages at these links and places, and updates the view.
    pub fn become_ready(
        &self,
        point: &mut Point,
        agent: usize,
        phase: Phase,
        due: &[(usize, usize)],
        events: &mut Vec<Event>,
    ) -> Result<()> {
        let before = point.agents[agent].clone();
        let mut me = (*before).clone();
        for &(link, place) in due {
            let delivery = self.accepts(point, link, place)?;
            let delivery = delivery.expect("only accepted messages are due");
            let view = point.links[link][place].view.clone();
            if let Some(view) = &view {
                me.view
                    .learn(view, &self.protocol.context, &point.network, link);
                if self.memory.keeps_exchanges() {
                    me.heard.insert(delivery.from, view.clone());
                }
            }
            me.inbox.push((delivery, view));
        }
        for &(link, place) in due.iter().rev() {
            point.links[link].remove(place);
        }
        me.phase = phase;
        me.some_new_info |= me.view != me.old_view;
        me.round += u32::from(self.memory.counts_rounds && phase == Phase::Ready);
        point.agents[agent] = Shared::new(me);
        events.push(Event::Ready { agent, before });
        Ok(())
    }

    pub fn observe(&self, point: &mut Point, agents: &[usize]) -> Result<()> {
        if self.protocol.observations.is_empty() {
            return Ok(());
        }
        for &agent in agents {
            let evaluator = Evaluator::new(self.protocol, point);
            let readings = semantics::observe(self.protocol, &evaluator, agent)?;
            point.agents[agent].update(|me| me.readings = readings);
        }
        Ok(())
    }

    /// What a ready agent does if it runs `program` on these deliveries.
    pub fn run_step(
        &self,
        program: &Program,
        (point, agent): (&Point, usize),
        deliveries: &[Delivery],
        chance: &mut Chance,
        tests: Option<Tests>,
    ) -> Result<Act> {
        let event = match point.agents[agent].phase {
            Phase::ReadyToStart if self.is_sync() => semantics::Event::RoundZero,
            Phase::ReadyToStart => semantics::Event::Start,
            _ => semantics::Event::Deliveries(deliveries),
        };
        let mut evaluator = Evaluator::new(program, point);
        (evaluator.chance, evaluator.tests) = (Some(chance), tests);
        semantics::step(program, &mut evaluator, agent, event)?;
        Ok(evaluator.into_act())
    }

    /// Every act that a ready agent may perform. There is one, unless the protocol chooses.
    pub fn acts(&self, point: &Point, agent: usize) -> Result<Vec<Act>> {
        Chance::every_way(self.budget, |chance| self.act(point, agent, chance))
    }

    pub fn possible_actions(&self, point: &Point, agent: usize) -> Result<Vec<Actions>> {
        let acts = self.acts(point, agent)?.into_iter();
        Ok(acts.map(|act| act.effects(&point.agents[agent])).collect())
    }

    fn act(&self, point: &Point, agent: usize, chance: &mut Chance) -> Result<Act> {
        let me = &point.agents[agent];
        let mut act = self.run_step(
            self.protocol,
            (point, agent),
            &me.deliveries(),
            chance,
            None,
        )?;
        me.changes.iter().for_each(|change| act.change(change));
        Ok(act)
    }

    /// A ready agent acts, and may crash as it does.
    pub fn perform(
        &self,
        point: &mut Point,
        agent: usize,
        chance: &mut Chance,
        events: &mut Vec<Event>,
    ) -> Result<()> {
        let act = self.act(point, agent, chance)?;
        let crashes = self.may_crash(point) && chance.crashes(agent);
        let lossy_round = self.has_lossy_rounds();
        let ready = point.agents[agent].clone();
        let mut me = (*ready).clone();
        if self.memory.history {
            let step = self.memory.step(&ready, &act.effects(&ready));
            me.history.push(Shared::new(step));
        }
        me.at_start &= self.is_sync() && me.phase == Phase::ReadyToStart;
        me.phase = Phase::Resting;
        me.old_view = me.view.clone();
        me.inbox.clear();
        me.changes.clear();

        let mut lost = Vec::new();
        for (place, performed) in act.actions.iter().enumerate() {
            let dropped = act.dropped.contains(&place);
            match performed {
                Performed::Send(_) if dropped => chance.outcome.lost.push((agent, place)),
                _ if dropped => {}
                Performed::Send(sent) => {
                    if sent.new_info {
                        me.some_new_info = false;
                        if self.memory.keeps_exchanges() {
                            me.told.insert(sent.to, me.view.clone());
                        }
                    }
                    let link = point.network.topology.link_to(agent, sent.to);
                    let link = link.expect("a send names a link");
                    let message = Shared::new(Message {
                        payload: sent.payload.clone(),
                        view: sent.new_info.then(|| me.view.clone()),
                    });
                    if (crashes || lossy_round) && chance.loses(agent, place) {
                        chance.outcome.lost.push((agent, place));
                        lost.push(place);
                        events.push(Event::Lost { link, message });
                    } else {
                        point.links[link].push(message.clone());
                        events.extend(lossy_round.then_some(Event::GotThrough { link, message }));
                    }
                }
                Performed::Decide(value) => me.decision = value.clone(),
                Performed::Assign(var, value) => me.vars[*var] = value.clone(),
                Performed::Halt => me.phase = Phase::Halted,
            }
        }
        events.push(Event::Acted {
            agent,
            ready,
            act,
            lost,
        });
        if crashes {
            me.phase = Phase::Crashed;
            events.push(Event::Crashed { agent });
        }
        point.agents[agent] = Shared::new(me);
        Ok(())
    }

    pub fn environment(
        &self,
        point: &mut Point,
        agents: &[usize],
        chance: &mut Chance,
        events: &mut Vec<Event>,
    ) -> Result<()> {
        let mut evaluator = Evaluator::new(self.protocol, point);
        evaluator.chance = Some(chance);
        semantics::environment(self.protocol, &mut evaluator, agents)?;
        for ((agent, var), value) in evaluator.assigned {
            if point.agents[agent].vars[var] != value {
                point.agents[agent].update(|me| me.vars[var] = value.clone());
                events.push(Event::Assigned { agent, var, value });
            }
        }
        Ok(())
    }
}
