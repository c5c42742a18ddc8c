//! Refusing the one case in which Jinja2's scopes are not what a reader would expect.
//!
//! Jinja2 decides before it runs that a name which a scope sets, and hasn't mentioned yet, is the scope's own
//! from its very start. So in `{% for … %}{{ x }}{% endfor %}{% set x = 1 %}` the loop doesn't see the
//! caller's `x`. Our evaluators look names up as they go, and would see it.

use std::collections::HashSet;

#[derive(Default)]
pub(super) struct Scopes<'s> {
    outer: Vec<Scope<'s>>,
    current: Scope<'s>,
    names: HashSet<&'s str>,
}

#[derive(Default)]
struct Scope<'s> {
    /// Read or set by this scope itself.
    mentioned: HashSet<&'s str>,
    /// Set outside any `if`.
    always_set: HashSet<&'s str>,
    /// Read here, or in a scope inside this one, where the caller's value could be meant.
    free: HashSet<&'s str>,
    open_ifs: usize,
}

impl<'s> Scopes<'s> {
    pub(super) fn distinct_names(&self) -> usize {
        self.names.len()
    }

    pub(super) fn enter(&mut self) {
        self.outer.push(std::mem::take(&mut self.current));
    }

    pub(super) fn leave(&mut self) {
        let left = std::mem::replace(&mut self.current, self.outer.pop().unwrap_or_default());
        self.current.free.extend(left.free);
    }

    pub(super) fn enter_if(&mut self) {
        self.current.open_ifs += 1;
    }

    pub(super) fn leave_if(&mut self) {
        self.current.open_ifs -= 1;
    }

    fn any(&self, holds: impl Fn(&Scope<'s>) -> bool) -> bool {
        holds(&self.current) || self.outer.iter().any(holds)
    }

    pub(super) fn read(&mut self, name: &'s str) {
        self.names.insert(name);
        self.current.mentioned.insert(name);
        if !self.any(|scope| scope.always_set.contains(name)) {
            self.current.free.insert(name);
        }
    }

    /// Whether setting `name` here would hide the caller's value from a block above.
    pub(super) fn would_hide(&self, name: &str) -> bool {
        self.current.open_ifs == 0
            && self.current.free.contains(name)
            && !self.any(|scope| scope.mentioned.contains(name))
    }

    pub(super) fn set(&mut self, name: &'s str) {
        self.names.insert(name);
        self.current.mentioned.insert(name);
        if self.current.open_ifs == 0 {
            self.current.always_set.insert(name);
        }
    }
}
