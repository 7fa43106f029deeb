//! The schemas of the JSON in `wit/`: the arguments and replies of functions, and each `extra`.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde_json::Value;

use super::Document;
use crate::effects::{Attached, Command, Write};
use crate::error::{Details as Diagnostic, Location};
use crate::files::Kind;
use crate::hook;
use crate::manifest::extra::{FieldExtra, GoalExtra, OlderNames, OptionExtra, TargetTypeExtra};
use crate::process::{Process, ProcessResult};
use crate::rules::Implementation;
use crate::system::{Found, Platform};
use crate::targets::{
    Address, DependentsRequest, Directive, Edge, Selection, Target, Traversal, TypeInfo,
};
use crate::trees::{Digest, Download, Entry};

hook! {
    /// Stands for whichever hook a plugin asks about.
    AnyHook = "": Value => Value, details Value
}

/// Nothing is defined here yet.
#[derive(JsonSchema)]
struct NoExtra {}

/// What a BUILD function may add.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "this SDK declares no constants")]
struct FunctionExtra {
    /// The value of one of the kind `constant`.
    value: Option<Value>,
}

/// What a plugin may add.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "only an interpreter writes it")]
struct PluginExtra {
    /// What its sources ask for and cannot have.
    gaps: Option<Vec<Gap>>,
}

/// Something that a plugin's sources ask for and cannot have.
#[derive(JsonSchema)]
#[expect(dead_code, reason = "only an interpreter writes it")]
struct Gap {
    message: String,
    path: String,
    line: u32,
    /// The goals that the host refuses. `*` is any.
    stops: Vec<String>,
    /// Whether a BUILD file may then use a target type or a field that nothing declares.
    hides_declarations: Option<bool>,
}

/// Each function that takes JSON or replies with it. An argument's part has the argument's name.
pub(super) fn functions() -> Vec<Document> {
    vec![
        replying::<()>("diagnostics.warn").written::<Diagnostic>("diagnostic"),
        replying::<()>("effects.claim"),
        replying::<Command>("effects.command"),
        replying::<Value>("effects.load"),
        replying::<u64>("effects.now"),
        replying::<()>("effects.release"),
        replying::<i32>("effects.run-attached").written::<Attached>("process"),
        replying::<()>("effects.save").written::<Value>("value"),
        replying::<Vec<String>>("effects.write").written::<Write>("request"),
        replying::<BTreeMap<String, Kind>>("files.entries"),
        replying::<Vec<Option<String>>>("files.fingerprints"),
        replying::<Vec<String>>("files.glob"),
        replying::<Vec<Option<Kind>>>("files.kinds"),
        // The content of a file comes as bytes, which are not JSON.
        replying::<()>("files.read"),
        replying::<Option<String>>("files.read-text"),
        replying::<Digest>("files.snapshot"),
        replying::<BTreeMap<String, String>>("options.environment"),
        replying::<BTreeMap<String, Value>>("options.get"),
        replying::<ProcessResult>("processes.run").written::<Process>("process"),
        replying::<Value>("rules.call").written::<Value>("input"),
        replying::<Value>("rules.call-in")
            .written::<Option<crate::hooks::Environment>>("environment")
            .written::<Value>("input"),
        replying::<Vec<Implementation<AnyHook>>>("rules.implementations"),
        replying::<Vec<Value>>("rules.lookup").written::<Value>("input"),
        replying::<String>("system.build-root"),
        replying::<Vec<Vec<Found>>>("system.find"),
        replying::<Vec<bool>>("system.granted"),
        replying::<Platform>("system.platform"),
        replying::<Option<String>>("system.read-text"),
        replying::<Vec<Address>>("targets.closure").written::<Traversal>("traversal"),
        replying::<Vec<Target>>("targets.declared-in"),
        replying::<Vec<Vec<Address>>>("targets.dependencies").written::<Traversal>("traversal"),
        replying::<Vec<Vec<Address>>>("targets.dependents").written::<DependentsRequest>("request"),
        replying::<Vec<Directive>>("targets.directives"),
        replying::<Vec<String>>("targets.directories"),
        replying::<Vec<Vec<Edge>>>("targets.edges").written::<Traversal>("traversal"),
        replying::<Vec<Target>>("targets.get"),
        replying::<Option<Location>>("targets.locate"),
        replying::<Vec<Vec<Address>>>("targets.owners"),
        replying::<Vec<Address>>("targets.resolve"),
        replying::<Vec<Address>>("targets.select").written::<Selection>("request"),
        replying::<Vec<Address>>("targets.sort"),
        replying::<Vec<TypeInfo>>("targets.target-types"),
        replying::<Digest>("trees.build").written::<Vec<Entry>>("entries"),
        replying::<Digest>("trees.download").written::<Download>("request"),
        replying::<Option<Entry>>("trees.entry"),
        replying::<Vec<Entry>>("trees.leaves"),
        replying::<Digest>("trees.put-blob"),
        replying::<Digest>("trees.unpack"),
        replying::<Digest>("trees.zip"),
        // It always replies with bytes.
        function("trees.read-blob"),
        Document::new(
            "host/diagnostic",
            "The error of the export `run`, and the `failure` of a task.",
        )
        .exchanged::<Diagnostic>("diagnostic"),
    ]
}

fn function(name: &str) -> Document {
    let description = format!("The JSON of the function `{name}`, which wit/ describes.");
    Document::new(format!("host/{name}"), &description)
}

fn replying<Reply: JsonSchema>(name: &str) -> Document {
    function(name).read::<Reply>("reply")
}

/// Each record of `wit/manifest.wit` that has an `extra`.
pub(super) fn manifest() -> Vec<Document> {
    vec![
        extra::<NoExtra>("backend"),
        extra::<FunctionExtra>("build-function"),
        extra::<FieldExtra>("field"),
        extra::<GoalExtra>("goal"),
        extra::<NoExtra>("hook"),
        extra::<NoExtra>("implementation"),
        extra::<OptionExtra>("option-declaration"),
        extra::<OlderNames>("option-scope"),
        extra::<PluginExtra>("plugin-manifest"),
        extra::<NoExtra>("rule"),
        extra::<TargetTypeExtra>("target-type"),
    ]
}

fn extra<Extra: JsonSchema>(record: &str) -> Document {
    let description = format!("The `extra` of the record `{record}` in wit/manifest.wit.");
    Document::new(format!("manifest/{record}"), &description).written::<Extra>("extra")
}
