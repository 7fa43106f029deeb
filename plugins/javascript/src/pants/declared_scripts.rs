//! The calls in the `scripts` of a `package_json`.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use tenon_sdk::prelude::*;
use tenon_sdk::targets::Call;

const FIELD: &str = "scripts";

/// Each function, with its parameters in their order.
const FUNCTIONS: [(&str, &str); 3] = [
    (
        "node_build_script",
        "entry_point, output_directories, output_files, extra_caches, extra_env_vars, description, tags",
    ),
    ("node_run_script", "entry_point, extra_env_vars"),
    (
        "node_test_script",
        "entry_point, report_args, report_output_files, report_output_directories, coverage_args, \
        coverage_output_files, coverage_output_directories, coverage_entry_point",
    ),
];

pub fn declare(backend: Backend) -> Backend {
    FUNCTIONS
        .iter()
        .fold(backend, |backend, (name, parameters)| {
            let help =
                format!("A script for the `scripts` of a `package_json`: `{name}({parameters})`.");
            backend.value_function(name, &help)
        })
}

/// A script that becomes a target, whose fields these are.
#[derive(Deserialize)]
pub struct TargetScript {
    pub entry_point: String,
    #[serde(flatten)]
    pub fields: targets::Fields,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct TestScript {
    entry_point: Option<String>,
    pub report_args: Vec<String>,
    pub report_output_files: Vec<String>,
    pub report_output_directories: Vec<String>,
    pub coverage_args: Vec<String>,
    pub coverage_output_files: Vec<String>,
    pub coverage_output_directories: Vec<String>,
    pub coverage_entry_point: Option<String>,
}

impl TestScript {
    pub fn entry_point(&self) -> &str {
        self.entry_point.as_deref().unwrap_or("test")
    }

    pub fn has_coverage(&self) -> bool {
        self.coverage_entry_point.is_some() || !self.coverage_args.is_empty()
    }
}

#[derive(Default)]
pub struct Scripts {
    pub builds: Vec<TargetScript>,
    pub runs: Vec<TargetScript>,
    pub test: Option<TestScript>,
}

impl Scripts {
    pub fn of(generator: &Target) -> Result<Self> {
        let invalid = |problem: String| {
            let error = Error::new(format!("the `{FIELD}` of {} {problem}", generator.address));
            error.at_field(&generator.address, FIELD)
        };
        let not_calls = |_| {
            invalid(
                "must be a list of `node_build_script`, `node_run_script` and `node_test_script`"
                    .into(),
            )
        };
        let mut scripts = Self::default();
        for call in generator
            .field::<Vec<Call>>(FIELD)
            .map_err(not_calls)?
            .unwrap_or_default()
        {
            match call.function.as_str() {
                "node_build_script" => scripts.builds.push(arguments(call).map_err(invalid)?),
                "node_run_script" => scripts.runs.push(arguments(call).map_err(invalid)?),
                _ if scripts.test.is_some() => {
                    return Err(invalid("may have only one `node_test_script`".into()));
                }
                _ => scripts.test = Some(arguments(call).map_err(invalid)?),
            }
        }
        Ok(scripts)
    }
}

fn arguments<T: DeserializeOwned>(call: Call) -> Result<T, String> {
    let function = &call.function;
    let known = FUNCTIONS.iter().find(|it| it.0 == function);
    let (_, parameters) = known.ok_or_else(|| format!("cannot have a `{function}`"))?;
    let parameters = Vec::from_iter(parameters.split(", "));
    if call.args.len() > parameters.len() {
        return Err(format!("gives `{function}` too many arguments"));
    }
    if let Some(unknown) = call
        .kwargs
        .keys()
        .find(|it| !parameters.contains(&it.as_str()))
    {
        let parameters = parameters.join(", ");
        return Err(format!(
            "gives `{function}` the argument `{unknown}`, and it takes only: {parameters}"
        ));
    }
    let named = parameters
        .iter()
        .map(|it| (*it).to_owned())
        .zip(call.args)
        .chain(call.kwargs);
    let given = Value::Object(named.filter(|(_, value)| !value.is_null()).collect());
    serde_json::from_value(given).map_err(|error| format!("has an invalid `{function}`: {error}"))
}
