//! The sources from which an interpreter makes a plugin. `wit/sources.wit` is the contract.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;
use tenon_diagnostic::Result;
use tenon_engine::Context;
use tenon_options::{EnvVar, Environment};
use tenon_workspace::{Aspect, Checkout, EntryKind, Look, Sight, paths};

use crate::Grants;

/// What an instance can ask at once.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Question {
    File(Look),
    Variable(String),
}

impl Question {
    pub fn path(&self) -> Option<String> {
        match self {
            Self::File(look) => Some(look.path.clone()),
            Self::Variable(_) => None,
        }
    }
}

/// What was found for each of some questions.
pub(crate) type Sights = BTreeMap<Question, Sight>;

/// The files that one plugin can look at.
pub struct Sources {
    folder: String,
    place: Place,
    /// The variables of the command that loads it, and which of them it may read.
    variables: Option<(Arc<Environment>, Grants)>,
}

enum Place {
    Checkout(Checkout),
    /// By their paths inside the folder.
    Packed(BTreeMap<String, Vec<u8>>),
}

impl Sources {
    pub fn in_checkout(root: &Path, folder: &str) -> Result<Self> {
        Ok(Self {
            folder: folder.to_owned(),
            place: Place::Checkout(Checkout::open(root)?),
            variables: None,
        })
    }

    pub fn packed(folder: &str, files: BTreeMap<String, Vec<u8>>) -> Self {
        Self {
            folder: folder.to_owned(),
            place: Place::Packed(files),
            variables: None,
        }
    }

    /// Lets the plugin learn whether a variable is set, and the values of those that it was granted.
    pub fn with_variables(self, environment: Arc<Environment>, grants: Grants) -> Self {
        Self {
            variables: Some((environment, grants)),
            ..self
        }
    }

    /// With a context, its query comes to depend on the answer.
    pub(crate) async fn look(&self, cx: Option<&Context>, question: &Question) -> Result<Sight> {
        match question {
            Question::File(look) => self.file(cx, look).await,
            Question::Variable(name) => self.variable(cx, name).await,
        }
    }

    async fn variable(&self, cx: Option<&Context>, name: &str) -> Result<Sight> {
        let Some((environment, grants)) = &self.variables else {
            return Ok(Sight::Nothing);
        };
        let value = match cx {
            Some(cx) => Option::clone(&*cx.get(EnvVar(name.to_owned())).await?),
            None => environment.get(name).cloned(),
        };
        let is_granted = grants.allows(&format!("env:{name}"));
        let told = |value| Sight::Content(json!(is_granted.then_some(value)).to_string().into());
        Ok(value.map_or(Sight::Nothing, told))
    }

    async fn file(&self, cx: Option<&Context>, look: &Look) -> Result<Sight> {
        let is_plain = paths::normalize(&look.path).is_some_and(|it| it == look.path);
        let Some(inside) = paths::relative(&look.path, &self.folder).filter(|_| is_plain) else {
            return Ok(Sight::Nothing);
        };
        match (&self.place, cx) {
            (Place::Packed(files), _) => Ok(look_among(files, look.aspect, inside)),
            (Place::Checkout(checkout), Some(cx)) => checkout.look(cx, look).await,
            (Place::Checkout(checkout), None) => checkout.look_now(look),
        }
    }

    /// Whether each look still finds what it did.
    pub(crate) async fn agree_with(&self, cx: Option<&Context>, sights: &Sights) -> bool {
        for (look, sight) in sights {
            if !self.look(cx, look).await.is_ok_and(|now| now == *sight) {
                return false;
            }
        }
        true
    }
}

fn look_among(files: &BTreeMap<String, Vec<u8>>, aspect: Aspect, path: &str) -> Sight {
    let entry = |file: &String| match paths::relative(file, path)?.split_once('/') {
        Some((folder, _)) => Some((folder.to_owned(), EntryKind::Directory)),
        None => Some((paths::split(file).1.to_owned(), EntryKind::File)),
    };
    let entries = BTreeMap::from_iter(files.keys().filter_map(entry));
    match (aspect, files.get(path)) {
        (Aspect::Content, Some(content)) => Sight::Content(content.clone()),
        (Aspect::Kind, Some(_)) => Sight::Kind(EntryKind::File),
        (Aspect::Kind, None) if !entries.is_empty() => Sight::Kind(EntryKind::Directory),
        (Aspect::Entries, None) if !entries.is_empty() => Sight::Entries(entries),
        _ => Sight::Nothing,
    }
}

/// What makes an instance of an interpreter into one plugin.
pub(crate) struct Program {
    pub request: String,
    pub sources: Arc<Sources>,
    /// Part of the plugin's identity. Every instance gets these answers, so that all are alike.
    pub at_load: Sights,
}

/// One instance's program, and what it has seen beyond that.
pub(crate) struct Reader {
    pub program: Arc<Program>,
    pub seen: Sights,
}

impl Reader {
    pub async fn look(&mut self, cx: Option<&Context>, look: Question) -> Result<Sight> {
        if let Some(sight) = (self.program.at_load.get(&look)).or(self.seen.get(&look)) {
            return Ok(sight.clone());
        }
        let sight = self.program.sources.look(cx, &look).await?;
        self.seen.insert(look, sight.clone());
        Ok(sight)
    }
}
