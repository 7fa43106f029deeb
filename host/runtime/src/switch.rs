//! Finds the backends that are on: those that are wanted, and all that they require.

use tenon_diagnostic::Diagnostic;

use crate::precedence::Member;

/// A backend that a plugin or its pin needs, and that no plugin has.
#[derive(Clone, PartialEq)]
pub struct Unmet {
    pub plugin: String,
    pub backend: String,
}

impl Unmet {
    pub fn warning(&self) -> Diagnostic {
        let Self { plugin, backend } = self;
        Diagnostic::input(format!(
            "the plugin `{plugin}` needs the backend `{backend}`, which no plugin has"
        ))
        .hint("install the plugin that has it, with `tenon plugin add`")
    }
}

pub(crate) struct Switchboard<'a, 'b> {
    all: &'b [Member<'a>],
    visited: Vec<usize>,
    /// Each after those that it requires.
    pub on: Vec<Member<'a>>,
    pub unmet: Vec<Unmet>,
}

impl<'a, 'b> Switchboard<'a, 'b> {
    pub fn new(all: &'b [Member<'a>]) -> Self {
        Self {
            all,
            visited: Vec::new(),
            on: Vec::new(),
            unmet: Vec::new(),
        }
    }

    /// Returns whether there is such a backend.
    pub fn switch_on(&mut self, name: &str) -> bool {
        let answers = |member: &Member| member.backend.names().any(|it| it == name);
        let Some(index) = self.all.iter().position(answers) else {
            return false;
        };
        if !self.visited.contains(&index) {
            self.visited.push(index);
            let member = &self.all[index];
            for required in &member.backend.requires {
                self.switch_on_for(member.plugin, required);
            }
            self.on.push(member.clone());
        }
        true
    }

    pub fn switch_on_for(&mut self, plugin: &str, backend: &str) {
        let unmet = Unmet {
            plugin: plugin.into(),
            backend: backend.into(),
        };
        if !self.switch_on(backend) && !self.unmet.contains(&unmet) {
            self.unmet.push(unmet);
        }
    }
}
