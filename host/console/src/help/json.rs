//! `help-all`, under the keys that Pants uses, so that scripts which read it keep working.

use serde_json::{Map, Value, json};
use tenon_options::{GLOBAL, OptionSpec, Scope};
use tenon_session::Loaded;
use tenon_targets::TargetType;

use super::subjects::{field_type, functions, goals, option_type, public_types};

pub fn json(loaded: &Loaded) -> String {
    let setup = &loaded.setup;
    let scopes = setup
        .schema
        .scopes()
        .filter(|scope| !scope.help.is_empty())
        .map(|it| (scope_key(it).to_owned(), scope(loaded, it)));
    let named =
        |(name, help): (&str, &str), key: &str| (name.to_owned(), json!({"name": name, key: help}));
    let backends = loaded.plugins.all.iter().flat_map(|(plugin, _)| {
        plugin
            .manifest
            .backends
            .iter()
            .map(move |backend| (plugin, backend))
    });
    let backends = backends.map(|(plugin, it)| {
        let enabled = setup.backends.contains(&it.name);
        (
            it.name.clone(),
            json!({
                "name": it.name,
                "description": it.description,
                "enabled": enabled,
                "provider": plugin.manifest.name,
            }),
        )
    });
    let all = json!({
        "scope_to_help_info": Map::from_iter(scopes),
        "name_to_goal_info": Map::from_iter(goals(loaded).into_iter().map(|goal| named(goal, "description"))),
        "name_to_target_type_info": Map::from_iter(
            public_types(loaded).map(|it| (it.name.clone(), target_type(loaded, it)))
        ),
        "name_to_backend_help_info": Map::from_iter(backends),
        "name_to_build_file_info": Map::from_iter(functions(loaded).map(|function| named(function, "documentation"))),
    });
    format!("{all:#}\n")
}

fn scope_key(scope: &Scope) -> &str {
    if scope.name == GLOBAL {
        ""
    } else {
        &scope.name
    }
}

fn scope(loaded: &Loaded, scope: &Scope) -> Value {
    let option = |option: &OptionSpec| {
        let mut history =
            vec![json!({"rank": "HARDCODED", "value": option.default, "details": null})];
        if let Ok(found) = loaded
            .options
            .resolve_for_display(&scope.name, &option.name)
        {
            history.extend(found.origins.last().map(|origin| {
                json!({
                    "rank": origin.rank(),
                    "value": found.value,
                    "details": format!("from {origin}"),
                })
            }));
        }
        json!({
            "config_key": option.name,
            "scoped_cmd_line_args": [scope.flag(&option.name)],
            "env_var": format!("PANTS_{}", &scope.flag(&option.name).replace("--pants-", "--")[2..])
                .to_uppercase()
                .replace('-', "_"),
            "typ": option_type(option),
            "default": option.default,
            "choices": Some(&option.choices).filter(|choices| !choices.is_empty()),
            "help": option.help,
            "support": option.support,
            "stops": option.stops,
            "value_history": {"ranked_values": history},
        })
    };
    let basic: Vec<_> = scope.used_options().map(option).collect();
    let is_goal = loaded.setup.goals.contains_key(&scope.name);
    json!({
        "scope": scope_key(scope),
        "description": scope.help,
        "is_goal": is_goal,
        "basic": basic,
        "without_effect": Map::from_iter(scope.ignored_options().map(|it| (it.name.clone(), json!(it.help)))),
        "advanced": [],
        "deprecated": [],
    })
}

fn target_type(loaded: &Loaded, target_type: &TargetType) -> Value {
    let fields = loaded
        .setup
        .registry
        .accepted_fields(target_type)
        .map(|it| {
            json!({
                "alias": it.name,
                "id": it.id,
                "description": it.help,
                "kind": it.kind,
                "support": it.support,
                "type_hint": field_type(it),
                "required": it.required,
                "default": it.default,
            })
        });
    json!({
        "alias": target_type.name,
        "summary": target_type.help.lines().next(),
        "description": target_type.help,
        "fields": fields.collect::<Vec<_>>(),
    })
}
