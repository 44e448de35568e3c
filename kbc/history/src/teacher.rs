//! This engine as the [`Teacher`] of synthesis.

use std::sync::Mutex;

use itertools::Itertools;
use kbc_core::{
    Blame, Bound, Exam, Example, Examples, Expr, Feedback, Needless, Network, Refutation, Result,
    Sampler, StandIn, Teacher, TestId, Value, Verdict, Wanted,
};
use kbc_moves::Transition;

use crate::at_point::{Probe, Stepper};
use crate::point::Point;
use crate::sample::Sample;
use crate::schedule::{Scheduler, next_agent};
use crate::soundness::Soundness;
use crate::survey::{Judged, Options};
use crate::system::{Model, System};

/// Where a size has more networks, because inputs or weights have many values, the views of this
/// many are asked about.
const MOST_NETWORKS: usize = 4_000;
const DRAWN: usize = 300;
/// The runs that sends are counted on: at least so many, on at most so many networks of a size.
const LEAST_RUNS: usize = 30;
const NETWORKS_COUNTED: usize = 24;

impl<'a> Options<'a> {
    fn of(exam: &Exam<'a>) -> Self {
        Options {
            readings: Some(exam.terms),
            trusted: exam.trusted,
            ..Options::new(exam.bound, exam.skipped.to_vec())
        }
    }
}

fn verdict(wrong: Option<&Judged>) -> Result<Verdict<Option<Refutation>>> {
    let refutation = |judged: &Judged| Refutation {
        run: judged.world().run(),
        agent: judged.world().agent,
        reasons: judged.reasons(),
    };
    Ok(Verdict::unless(wrong.map(refutation).map(Some), None))
}

fn true_answers<'j>(judged: &'j Judged) -> impl Iterator<Item = Example> + 'j {
    (judged.asked.iter()).map(|asked| asked.example(&asked.reason.answer))
}

/// All that the guards say while `work` runs the protocol.
fn consulted(exam: &Exam, work: impl FnOnce(&Probe) -> Result<()>) -> Result<Examples> {
    let probe = Probe {
        atoms: exam.terms,
        consulted: Mutex::default(),
    };
    work(&probe)?;
    Ok(probe.consulted.into_inner().expect("no holder panics"))
}

impl Teacher for Model<'_> {
    /// It stops at the first wrong answer, since what lies beyond may never arise.
    fn examine(&self, exam: &Exam) -> Result<Feedback> {
        if let Wanted::Blame { least, is_safe } = exam.wanted {
            return self.with_blame(exam, least, is_safe);
        }
        let (system, mut examples) = (System::new(self, exam.protocol, None), Examples::new());
        let wrong = system.survey_guards(&Options::of(exam), |level| {
            if exam.wanted == Wanted::Examples {
                examples.extend(level.iter().flat_map(true_answers));
            }
            Ok(level.into_iter().find(Judged::has_wrong_guard))
        })?;
        Ok(Feedback {
            examples,
            first_wrong: wrong.iter().flat_map(true_answers).collect(),
            ..Feedback::new(verdict(wrong.as_ref()))
        })
    }

    fn blame(&self) -> Blame {
        // An answer then rests only on the runs that lead to the local state, and their futures.
        match self.analysis.traits.views_say_all && !self.analysis.traits.needs_histories {
            true => Blame::Exact,
            false => Blame::Likely,
        }
    }

    /// Messages are counted on one schedule for each network.
    fn behaviour(&self, exam: &Exam) -> Result<(Examples, u64)> {
        let answers = consulted(exam, |probe| {
            let options = Options::new(exam.bound, vec![true; exam.skipped.len()]);
            let system = System::new(self, exam.protocol, Some(probe));
            system.survey(&options, |_| Ok(None::<()>)).map(drop)
        })?;
        let (system, mut total) = (System::new(self, exam.protocol, None), 0);
        for size in exam.bound.sizes(&self.spec.context.networks) {
            let counts = system.each(self.networks(size)?, |net| messages(&system.stepper, net))?;
            total += counts.into_iter().sum::<u64>();
        }
        Ok((answers, total))
    }

    fn goes_by_view(&self, test: TestId) -> bool {
        let facts = self.analysis.of(self.spec.tests[test].question.expr());
        self.analysis.traits.views_say_all
            && facts.of_the_point
            && !facts.reads_state
            && facts.captures.is_empty()
    }

    fn at_all_views(
        &self,
        exam: &Exam,
        test: TestId,
        given: Option<TestId>,
    ) -> Result<(Examples, bool)> {
        let system = System::new(self, exam.protocol, None);
        let (family, terms) = (&self.spec.context.networks, &exam.terms[test]);
        let (mut examples, mut is_sampled) = (Examples::new(), false);
        for size in exam.bound.sizes(family) {
            (self.budget).report(|| format!("asking at every view on networks of {size}"));
            // A closed family is checked whole or not at all.
            let (nets, is_whole) = match family.most {
                Some(_) => (self.representatives(size)?.to_vec(), true),
                None => self.some_networks(size, MOST_NETWORKS, DRAWN)?,
            };
            is_sampled |= !is_whole;
            examples.extend(system.at_all_views(&nets, exam.bound, (test, given), terms)?);
        }
        Ok((examples, is_sampled))
    }

    fn sample(
        &self,
        exam: &Exam,
        test: TestId,
        work: &mut dyn FnMut(&dyn Sampler) -> Result<bool>,
    ) -> Result<bool> {
        let (system, bound) = (&System::new(self, exam.protocol, None), exam.bound);
        let soundness = Soundness::of(self, test, exam.skipped);
        soundness.map_or(Ok(false), |soundness| {
            work(&Sampling {
                system,
                soundness,
                bound,
            })
        })
    }

    fn count_needless(&self, exam: &Exam) -> Result<Option<Needless>> {
        let mut nets = Vec::new();
        for size in exam.bound.sizes(&self.spec.context.networks) {
            let (some, _) = self.some_networks(size, NETWORKS_COUNTED, NETWORKS_COUNTED)?;
            nets.extend(some);
        }
        let runs = nets.len() * LEAST_RUNS.div_ceil(nets.len().max(1));
        let sample = |(run, net)| Sample {
            net,
            seed: (run + run / nets.len()) as u64,
        };
        let samples = (0..runs).zip(nets.iter().cycle()).map(sample).collect_vec();
        let system = System::new(self, exam.protocol, None);
        system.tally(&samples, &Options::of(exam)).map(Some)
    }
}

impl Model<'_> {
    /// Tries the bounds in turn, so that most protocols fail on a small one.
    fn with_blame(&self, exam: &Exam, least: usize, is_safe: bool) -> Result<Feedback> {
        let mut system = System::new(self, exam.protocol, None);
        for size in least..=exam.bound.size {
            let bound = Bound { size, ..exam.bound };
            let exam = &Exam { bound, ..*exam };
            system.parallel = bound.horizon(&self.spec.context.networks, 1) > 5;
            let errors = errors(&system, exam);
            let blame = match &errors {
                Ok(errors) if errors.is_empty() => continue,
                Ok(errors) if !is_safe => {
                    let each =
                        |judged| consulted(exam, |probe| blame(&system, exam, judged, probe));
                    errors.iter().map(each).try_collect()?
                }
                Err(stop) if !stop.is_protocols_fault() => return Err(stop.clone()),
                _ => vec![consulted(exam, |probe| {
                    let system = System::new(self, exam.protocol, Some(probe));
                    let wrong = |level: Vec<_>| Ok(level.into_iter().find(Judged::has_wrong_guard));
                    match system.survey(&Options::of(exam), wrong) {
                        Ok(Some(judged)) => blame(&system, exam, &judged, probe),
                        Err(stop) if !stop.is_protocols_fault() => Err(stop),
                        _ => Ok(()),
                    }
                })?],
            };
            let verdict = errors.and_then(|errors| verdict(errors.first()));
            return Ok(Feedback {
                blame,
                ..Feedback::new(verdict.or_else(Verdict::unknown))
            });
        }
        Ok(Feedback::new(verdict(None)))
    }
}

/// On the smallest network with a wrong answer: the first state with one, for each row of readings.
fn errors<'s, 'p>(system: &'s System<'p>, exam: &Exam) -> Result<Vec<Judged<'s, 'p>>> {
    let (mut errors, mut rows) = (Vec::<Judged>::new(), Examples::new());
    let size = |judged: &Judged| judged.world().net.size();
    let surveyed = system.survey_guards(&Options::of(exam), |level| {
        for judged in level {
            if (errors.first()).is_some_and(|first| size(first) < size(&judged)) {
                return Ok(Some(()));
            }
            let wrong = judged.asked.iter().find(|asked| asked.is_wrong());
            if wrong.is_some_and(|asked| rows.insert(asked.example(&Value::Undefined))) {
                errors.push(judged);
            }
        }
        Ok(None)
    });
    match surveyed {
        Err(stop) if errors.is_empty() || !stop.is_protocols_fault() => Err(stop),
        _ => Ok(errors),
    }
}

/// Shows the probe the runs on which the error rests, and the wrong answer itself.
fn blame(system: &System, exam: &Exam, judged: &Judged, probe: &Probe) -> Result<()> {
    let (mut stepper, world) = (system.stepper, judged.world());
    stepper.probe = Some(probe);
    Point::replay(&stepper, world.net, &world.path())?;
    let place = judged.asked.iter().position(|asked| asked.is_wrong());
    let options = Options {
        explain: true,
        probe: place.map(|place| (place, probe)),
        ..Options::of(exam)
    };
    // The tests before the wrong one decide whether it is reached.
    let asked = system.judge(judged.node, &options)?.asked;
    let asked = asked.iter().take(place.map_or(0, |place| place + 1));
    let searched = asked.filter(|asked| !asked.readings.is_empty());
    probe.note(searched.map(|asked| asked.example(&asked.guard)));
    Ok(())
}

fn messages(stepper: &Stepper, net: &Network) -> Result<u64> {
    let (mut point, mut sent, mut first) = (Point::initial(stepper, net)?, 0, 0);
    while let [transition, ..] = Scheduler::new(stepper, net, &point).reduced(first)?[..] {
        first = next_agent(net, transition);
        if let Transition::Act { agent, dropped } = transition {
            let actions = point.actions(stepper, net, agent.into())?;
            sent += actions.sends.len() as u64;
            point.act(net, agent.into(), &actions, dropped);
        } else {
            point.take(stepper, net, transition)?;
        }
    }
    Ok(sent)
}

struct Sampling<'s, 'p> {
    system: &'s System<'p>,
    soundness: Soundness<'s>,
    bound: Bound,
}

impl Sampler for Sampling<'_, '_> {
    fn is_about_future(&self) -> bool {
        self.soundness.is_for_later
    }

    fn networks(&self, size: usize, most: usize) -> Result<Vec<Network>> {
        Ok(self.system.model.some_networks(size, most, most)?.0)
    }

    fn run(
        &self,
        net: &Network,
        seed: u64,
        most: u64,
        atoms: &[Expr],
        guard: &mut StandIn,
    ) -> Result<Option<u64>> {
        let size = self.bound.size.max(net.size() - 1);
        let scope = self.system.scope(Bound { size, ..self.bound });
        (self.soundness).simulate(&scope, Sample { net, seed }, most, (atoms, guard))
    }

    fn prove(&self) -> Result<bool> {
        self.soundness.is_proved(self.system, self.bound)
    }
}
