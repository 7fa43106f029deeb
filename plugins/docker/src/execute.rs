//! Runs a build, unless the engine still has its image.

use serde_json::json;
use tenon_sdk::hooks::{Packaged, output_path};
use tenon_sdk::prelude::*;

use crate::built::{Built, Whereabouts};
use crate::capture::Capture;
use crate::engine::{Stored, hash};
use crate::plan::{Inputs, Plan};
use crate::{flags, names};

const ID_FILE: &str = ".image-id";

impl Inputs {
    /// Whether the build depends on, or does, anything that Tenon does not see.
    fn must_run(&self, plan: &Plan) -> bool {
        let downloads = self.recipe.outlines().iter().any(|outline| {
            let stages = outline.needed_for(self.recipe.built_stage());
            stages.iter().any(|stage| stage.downloads)
        });
        let is_asked_to =
            ["--cache-to", "--no-cache", "--pull"].map(|it| flags::has(&plan.flags, it));
        // A builder of buildx may ask the registry for a base that the engine has.
        let may_ask_registry = self.options.use_buildx && !self.outside.is_empty();
        downloads
            || may_ask_registry
            || is_asked_to.contains(&true)
            || !plan.outputs.load()
            || !self.recipe.extra_flags.is_empty()
            || plan.capture.is_some()
    }

    /// The ids of the images from outside, if the engine has them all.
    async fn outside_ids(&self, when: &str) -> Result<Option<Vec<String>>> {
        let when = format!("{when} the build of {}", self.image.address);
        let outside = self.outside.iter();
        let stored = all(outside.map(|it| it.in_engine(&self.client, &when))).await?;
        Ok(stored.into_iter().map(|it| Some(it?.id)).collect())
    }

    fn process(&self, plan: &Plan) -> Process {
        let subcommand: &[&str] = if self.options.use_buildx {
            &["buildx", "build"]
        } else {
            &["build"]
        };
        let description = format!("Build the image {}", self.image.address);
        let mut process = (self.client.command(description, subcommand))
            .args(plan.flags.iter().flat_map(|flag| &flag.words))
            .args(plan.names.iter().map(|name| format!("--tag={}", name.full)))
            .args([format!("--file=./{}", self.recipe.path)])
            .input(self.files.clone())
            .outputs(plan.capture.iter().flat_map(Capture::sandbox_paths));
        // buildx refuses to write an id along with plain files.
        if !plan.outputs.have_plain_files() && !flags::has(&plan.flags, "--iidfile") {
            process = process
                .args([format!("--iidfile={ID_FILE}")])
                .outputs([ID_FILE]);
        }
        process.salt += &hash(&self.ingredients(&plan.flags));
        let root = files::join(".", &self.recipe.context_root);
        self.recipe.arguments.complete(process, root)
    }

    pub async fn build(&self, plan: Plan) -> Result<Built> {
        let address = &self.image.address;
        let process = self.process(&plan);
        let mut settings = self.client.variables.clone();
        settings.retain(|name, _| name.starts_with("BUILD") || name.starts_with("DOCKER_"));
        let definition = |outside_ids: Vec<String>| {
            let ingredients = self.ingredients(&plan.flags);
            hash(&json!([process.argv, ingredients, settings, outside_ids]))
        };

        let is_reusable = !self.must_run(&plan);
        let mut known = None;
        if is_reusable {
            known = self.outside_ids("before").await?.map(definition);
            if let Some((last, id)) = effects::load::<(String, String)>(address).await?
                && known == Some(last)
                && let Some(stored) = self.under_its_names(&plan, &id, "before").await?
                && stored.id == id
            {
                tenon_sdk::info(format!("The image of {address} is unchanged."));
                return self.conclude(plan, Some(stored), None, None).await;
            }
        }

        let result = match process.succeed().await {
            Ok(result) => result,
            Err(error) => {
                self.client.require_answer().await?;
                return Err(self.context.explain(error.at_target(address)));
            }
        };
        if self.options.build_verbose {
            tenon_sdk::info(result.console().await?);
        }
        let told = trees::text_at(&result.output, ID_FILE).await?;
        let told = told.map(|id| id.trim().to_owned());
        let stored = self.just_built(&plan, told.as_deref()).await?;
        if is_reusable && let Some(stored) = &stored {
            if known.is_none() {
                known = self.outside_ids("after").await?.map(definition);
            }
            effects::save(address, &(known.unwrap_or_default(), &stored.id)).await?;
        }
        self.conclude(plan, stored, told, Some(result.output)).await
    }

    /// The image that has all the plan's names in the engine, or `id` if there are none.
    async fn under_its_names(&self, plan: &Plan, id: &str, when: &str) -> Result<Option<Stored>> {
        let mut names = Vec::from_iter(plan.names.iter().map(|name| name.full.as_str()));
        names.extend((names.is_empty() && !id.is_empty()).then_some(id));
        let description = format!("Look for {} {when} its build", self.image.address);
        self.client.inspect(description, &names).await
    }

    /// The id that the builder told comes first, since another build may take the names at any time.
    /// An engine with containerd's store does not always know an image by that id.
    async fn just_built(&self, plan: &Plan, told: Option<&str>) -> Result<Option<Stored>> {
        if !plan.outputs.load() || told == Some("") {
            return Ok(None);
        }
        let description = format!("Look for the id of {}", self.image.address);
        match self.client.inspect(description, told.as_slice()).await? {
            None => self.under_its_names(plan, "", "after").await,
            stored => Ok(stored),
        }
    }

    /// `sandbox` is what the build left there, if it ran.
    async fn conclude(
        &self,
        plan: Plan,
        stored: Option<Stored>,
        told: Option<String>,
        sandbox: Option<Digest>,
    ) -> Result<Built> {
        let whereabouts = match (&stored, told.as_deref()) {
            (Some(_), _) => Whereabouts::InEngine,
            (None, Some("")) if plan.outputs.load() && !plan.outputs.push() => {
                Whereabouts::InBuilder
            }
            (None, _) => Whereabouts::Unknown,
        };
        let told = told.unwrap_or_default();
        let content = stored.as_ref().map_or(told.clone(), Stored::content);
        let id = stored.map_or(told, |stored| stored.id);

        let mut package = match (&plan.capture, &sandbox) {
            (Some(capture), Some(sandbox)) => capture.package(&self.image, sandbox).await?,
            _ => Packaged::default(),
        };
        let is_only_files = plan.capture.is_some_and(|capture| capture.is_of_stage);
        if !is_only_files {
            let path = output_path(&self.image, "docker-info.json")?;
            let description = names::describe(&id, &plan.names).to_string();
            let info = trees::of_texts(&[(&path, &description)]).await?;
            package.files = Some(trees::merge(package.files.into_iter().chain([info])).await?);
            package.paths.insert(0, path);
            let known = plan.names.iter().filter(|_| !id.is_empty());
            package.notes =
                Vec::from_iter(known.map(|it| format!("The image {} is {id}", it.full)));
        }
        Ok(Built {
            address: self.image.address.clone(),
            id,
            content,
            names: plan.names,
            withheld_names: plan.withheld_names,
            whereabouts,
            is_pushed: plan.outputs.push(),
            is_only_files,
            package,
        })
    }
}
