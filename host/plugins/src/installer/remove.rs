//! `plugin remove`.

use std::collections::HashSet;

use tenon_diagnostic::{Diagnostic, Result};
use tenon_options::UnknownSetting;
use tenon_runtime::Setup;

use super::Installer;
use crate::{Effort, Pins, tell, warn};

impl Installer<'_> {
    pub async fn remove(&self, name: &str) -> Result<()> {
        let root = &self.invocation.root;
        Pins::edit(root, name, |pins| pins.named(name).map(|_| None))?;
        tell(format!("Removed {name} from tenon.toml."));
        // It is gone either way, so what keeps Tenon from looking further is no failure.
        self.left_behind(name)
            .await
            .unwrap_or_default()
            .iter()
            .for_each(warn);
        Ok(())
    }

    /// The settings and the plugins that needed it. If it does not load, that is all those that
    /// nothing accounts for now.
    async fn left_behind(&self, name: &str) -> Result<Vec<Diagnostic>> {
        let without = self.others(name).await?;
        let wishes = without.wishes(self.options)?;
        let after = without.setup(&wishes)?;
        let all = self
            .catalog
            .load(self.asker(Effort::OnlyLocal), &self.pins.all)
            .await?;
        let before = all.setup(&all.wishes(self.options)?).ok();
        let before = before.filter(|_| all.failures.len() == without.failures.len());

        let mut warnings = Vec::new();
        for unmet in &after.unmet {
            if before.as_ref().is_none_or(|it| !it.unmet.contains(unmet)) {
                warnings.push(unmet.warning());
            }
        }
        for backend in &after.missing_backends {
            if before
                .as_ref()
                .is_some_and(|it| !it.missing_backends.contains(backend))
            {
                warnings.push(Diagnostic::input(format!(
                    "`[GLOBAL].backend_packages` still has its backend `{backend}`"
                )));
            }
        }
        if wishes.precedence.iter().any(|it| it == name) {
            warnings.push(Diagnostic::input(
                "`[GLOBAL].plugin_precedence` still names it",
            ));
        }

        let old = before.map_or(Ok(Vec::new()), |it| self.unknown_settings(&it))?;
        let old: HashSet<_> = old.into_iter().map(|it| it.name).collect();
        for setting in self.unknown_settings(&after)? {
            if !old.contains(&setting.name) {
                let warning = format!(
                    "`{}` is left behind, and nothing declares it now",
                    setting.name
                );
                warnings.push(
                    Diagnostic::input(warning)
                        .at(setting.location)
                        .hint("remove it too"),
                );
            }
        }
        Ok(warnings)
    }

    /// In the files as they are now, so that the lines are right.
    fn unknown_settings(&self, setup: &Setup) -> Result<Vec<UnknownSetting>> {
        let (mut options, _) = self.invocation.bootstrap(&self.options.schema)?;
        options.schema = setup.schema.clone();
        Ok(options.unknown_settings())
    }
}
