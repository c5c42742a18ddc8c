//! Finding the variables that a tree reads, without running it.

mod known;

use std::collections::BTreeSet;
use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};

use self::known::{Known, Names};
use crate::Tree;
use crate::tree::{Branch, Expr, ITEM, Loop, Node, Op};

/// What one tree reads, apart from what its includes do.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Summary {
    /// In order of appearance. Each variable is there once, and so is each include's number.
    pub reads: Vec<Read>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Read {
    /// A name, or in the plain syntax a whole path such as `user.name`.
    Variable(String, Need),
    Include(Site),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// The template tests for it before every use.
    Optional,
    /// Some way through the template uses it untested.
    Required,
}

/// What is certain wherever the part `number` is included.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Site {
    pub number: usize,
    /// The including template has bound these, so the part doesn't read them from the caller.
    pub bound: BTreeSet<Arc<str>>,
    /// These are bound or have been tested for, so the part can't find them missing.
    pub present: BTreeSet<Arc<str>>,
}

impl Summary {
    /// The variables of a composed prompt, in order of appearance. `of_part` gives this same result for the
    /// include with that number, so work from the leaves up and keep each part's.
    pub fn variables<'p>(
        &self,
        mut of_part: impl FnMut(usize) -> &'p IndexMap<String, Need>,
    ) -> IndexMap<String, Need> {
        let mut variables = IndexMap::new();
        let mut add = |name: &str, need: Need| {
            let known = variables.entry(name.to_owned()).or_insert(need);
            *known = need.max(*known);
        };
        for read in &self.reads {
            match read {
                Read::Variable(name, need) => add(name, *need),
                Read::Include(site) => {
                    for (name, need) in of_part(site.number) {
                        if !site.bound.contains(root(name)) {
                            add(name, if site.present.contains(root(name)) { Need::Optional } else { *need });
                        }
                    }
                }
            }
        }
        variables
    }
}

fn root(path: &str) -> &str {
    path.split_once('.').map_or(path, |(root, _)| root)
}

impl Tree {
    pub fn summary(&self) -> Summary {
        let mut walk = Walk::default();
        walk.body(&self.body, &mut Known::default());
        let names: Vec<Arc<str>> = walk.names.iter().map(|name| (*name).into()).collect();
        let spell = |set: Names| {
            names
                .iter()
                .enumerate()
                .filter(|(index, _)| set.has(*index))
                .map(|(_, name)| name.clone())
                .collect()
        };
        let reads = walk.reads.into_iter().map(|(key, need)| match key {
            Key::Variable(name) => Read::Variable(name.into(), need),
            Key::Include(number) => {
                let known = walk.sites[&number];
                Read::Include(Site { number, bound: spell(known.bound), present: spell(known.present) })
            }
        });
        Summary { reads: reads.collect() }
    }
}

/// What is known after an expression, by how it came out.
struct Outcomes {
    if_true: Known,
    if_false: Known,
}

#[derive(PartialEq, Eq, Hash)]
enum Key<'t> {
    Variable(&'t str),
    Include(usize),
}

#[derive(Default)]
struct Walk<'t> {
    names: IndexSet<&'t str>,
    reads: IndexMap<Key<'t>, Need>,
    sites: IndexMap<usize, Known>,
}

impl<'t> Walk<'t> {
    fn bind(&mut self, name: &'t str, known: &mut Known) {
        let index = self.names.insert_full(name).0;
        known.bound.add(index);
        known.present.add(index);
    }

    fn read(&mut self, path: &'t str, need: Need, known: &Known) {
        let is_in = |set: &Names| self.names.get_index_of(root(path)).is_some_and(|index| set.has(index));
        if !is_in(&known.bound) {
            let need = if is_in(&known.present) { Need::Optional } else { need };
            let noted = self.reads.entry(Key::Variable(path)).or_insert(need);
            *noted = need.max(*noted);
        }
    }

    fn body(&mut self, body: &'t [Node], known: &mut Known) {
        for node in body {
            match node {
                Node::Text(_) => {}
                Node::Plain { name, .. } => self.read(name, Need::Required, known),
                Node::Print { value, .. } => {
                    self.expr(value, Need::Required, known);
                }
                Node::If { branches, otherwise } => *known = self.choice(branches, otherwise, *known),
                Node::For(each) => self.repeat(each, known),
                Node::Set { names, value, .. } => {
                    self.expr(value, Need::Required, known);
                    names.iter().for_each(|name| self.bind(name, known));
                }
                Node::Capture { name, body } => {
                    self.body(body, &mut { *known });
                    self.bind(name, known);
                }
                Node::Include(number) => {
                    self.reads.insert(Key::Include(*number), Need::Required);
                    self.sites.entry(*number).and_modify(|site| *site = site.or(known)).or_insert(*known);
                }
            }
        }
    }

    fn choice(&mut self, branches: &'t [Branch], otherwise: &'t [Node], mut rest: Known) -> Known {
        let mut after: Option<Known> = None;
        for branch in branches {
            let Outcomes { mut if_true, if_false } = self.expr(&branch.condition, Need::Optional, &rest);
            self.body(&branch.body, &mut if_true);
            after = Some(after.map_or(if_true, |after| after.or(&if_true)));
            rest = if_false;
        }
        self.body(otherwise, &mut rest);
        after.map_or(rest, |after| after.or(&rest))
    }

    fn repeat(&mut self, each: &'t Loop, known: &Known) {
        self.expr(&each.items, Need::Required, known);
        let mut inside = *known;
        each.names.iter().for_each(|name| self.bind(name, &mut inside));
        if let Some(condition) = &each.condition {
            inside = self.expr(condition, Need::Optional, &inside).if_true;
        }
        self.bind("loop", &mut inside);
        self.body(&each.body, &mut inside);
        self.body(&each.otherwise, &mut { *known });
    }

    /// `need` says whether the place that `expr` is in can do without a value.
    fn expr(&mut self, expr: &'t Expr, need: Need, known: &Known) -> Outcomes {
        let mut outcomes = Outcomes { if_true: *known, if_false: *known };
        match expr {
            Expr::Variable(name) if name != ITEM => {
                self.read(name, need, known);
                outcomes.if_true.present.add(self.names.insert_full(name).0);
            }
            Expr::Call { op, args, .. } => return self.call(*op, args, need, known).unwrap_or(outcomes),
            _ => {}
        }
        outcomes
    }

    /// None means that the result tells nothing about any variable.
    fn call(&mut self, op: Op, args: &'t [Expr], need: Need, known: &Known) -> Option<Outcomes> {
        if !matches!(op, Op::Not | Op::Defined | Op::Is | Op::And | Op::Or | Op::If | Op::Default) {
            for arg in args {
                self.expr(arg, Need::Required, known);
            }
            return None;
        }
        // A missing value is false, so `x and y` gives a missing `x` on to whatever uses the result.
        let first = self.expr(&args[0], if op == Op::And { need } else { Need::Optional }, known);
        match op {
            Op::Not => Some(Outcomes { if_true: first.if_false, if_false: first.if_true }),
            Op::Defined | Op::Is if matches!(args[0], Expr::Variable(_)) => Some(first),
            Op::And => {
                let second = self.expr(&args[1], need, &first.if_true);
                Some(Outcomes { if_true: second.if_true, if_false: first.if_false.or(&second.if_false) })
            }
            Op::Or => {
                let second = self.expr(&args[1], need, &first.if_false);
                Some(Outcomes { if_true: first.if_true.or(&second.if_true), if_false: second.if_false })
            }
            Op::If => {
                for (arg, known) in args[1..].iter().zip([first.if_true, first.if_false]) {
                    self.expr(arg, need, &known);
                }
                None
            }
            Op::Default => {
                self.expr(&args[1], need, known);
                self.expr(&args[2], Need::Optional, known);
                // `x | default(false)` is true only if `x` is there.
                let is_false = matches!(&args[1], Expr::Scalar(value) if !value.is_true());
                is_false.then_some(Outcomes { if_true: first.if_true, if_false: *known })
            }
            _ => None,
        }
    }
}
