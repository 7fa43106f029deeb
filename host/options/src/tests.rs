//! Tests of how the sources of options combine.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::{Value, json};

use super::*;

fn options(config: &str, variables: &[(&str, &str)], args: &str) -> Options {
    let mut schema = Schema::default();
    let global = vec![
        OptionSpec::new("pants_jobs", OptionKind::Int, 1, ""),
        OptionSpec::new("engine_*", OptionKind::Ignored, (), ""),
    ];
    let goal = vec![
        OptionSpec::new("fast", OptionKind::Bool, true, ""),
        OptionSpec::new("names", OptionKind::List, json!(["d"]), ""),
        OptionSpec::new("args", OptionKind::Words, Value::Null, ""),
        OptionSpec::new("table", OptionKind::Dict, json!({"d": 0}), ""),
        OptionSpec::choice("mode", &["quiet", "loud"], "").alias("volume"),
    ];
    schema.add(Scope::new(GLOBAL, "", global)).unwrap();
    schema.add(Scope::new("my-goal", "", goal)).unwrap();
    let args = shlex::split(args).unwrap();
    Options {
        root: "/repo".into(),
        cwd: "/repo".into(),
        files: Arc::default(),
        command_line: CommandLine::parse(&args, &schema, |word| {
            (word == "my-goal").then(|| word.into())
        }),
        schema: Arc::new(schema),
        configs: vec![Config::parse("pants.toml", config).unwrap()],
        environment: Arc::new(
            variables
                .iter()
                .map(|(name, value)| (name.to_string(), value.to_string()))
                .collect(),
        ),
    }
}

fn value(options: &Options, name: &str) -> Value {
    options.get_named("my-goal", name).unwrap()
}

#[test]
fn each_source_outranks_the_one_before() {
    let jobs = |config, variables, args| {
        options(config, variables, args)
            .get_named::<i64>(GLOBAL, "pants_jobs")
            .unwrap()
    };
    let config = "[GLOBAL]\npants_jobs = 2";
    assert_eq!(jobs("", &[], ""), 1);
    assert_eq!(jobs(config, &[], ""), 2);
    assert_eq!(jobs(config, &[("PANTS_JOBS", "3")], ""), 3);
    assert_eq!(
        jobs(config, &[("PANTS_JOBS", "3"), ("TENON_JOBS", "4")], ""),
        4
    );
    assert_eq!(
        jobs(config, &[("TENON_JOBS", "4")], "my-goal --pants-jobs=5"),
        5
    );
}

#[test]
fn lists_and_dicts_are_edited_across_sources() {
    let config = "[my-goal]\nnames.add = ['a', 'b']\ntable.add = { x = 1 }";
    let edited = options(
        config,
        &[("PANTS_MY_GOAL_NAMES", "+['c'],-['a']")],
        "my-goal --names=e --table='+{\"y\": [2]}'",
    );
    assert_eq!(value(&edited, "names"), json!(["d", "b", "c", "e"]));
    assert_eq!(value(&edited, "table"), json!({"d": 0, "x": 1, "y": [2]}));
    assert_eq!(
        value(&options(config, &[], "--my-goal-names=[]"), "names"),
        json!([])
    );
}

#[test]
fn words_are_split_like_a_shell_but_keep_a_hash() {
    assert_eq!(
        value(
            &options("[my-goal]\nargs = [\"-k 'a b' #1\"]", &[], ""),
            "args"
        ),
        json!(["-k", "a b", "#1"])
    );
}

#[test]
fn a_command_line_splits_into_its_parts() {
    let options = options(
        "",
        &[],
        "--engine-size=2 my-goal --no-fast a:: -a/b --volume=loud -- -x my-goal",
    );
    let line = &options.command_line;
    assert_eq!(
        (&line.goals[..], &line.specs[..]),
        (
            &["my-goal".to_owned()][..],
            &["a::".to_owned(), "-a/b".to_owned()][..]
        )
    );
    assert_eq!(line.passthrough, ["-x", "my-goal"]);
    assert_eq!(
        (value(&options, "fast"), value(&options, "mode")),
        (json!(false), json!("loud"))
    );
    options.check().unwrap();
}

#[test]
fn placeholders_are_filled_and_a_loop_is_an_error() {
    let config = "[DEFAULT]\na = '%(buildroot)s/%(env.B)s'\nc = '%(c)s'\n[my-goal]\nnames = ['%(a)s 5%(']\nargs = ['%(c)s']";
    let options = options(config, &[("B", "b")], "");
    assert_eq!(value(&options, "names"), json!(["/repo/b 5%("]));
    assert!(
        options
            .resolve("my-goal", "args")
            .is_err_and(|error| error.message.contains("refers to itself"))
    );
}

#[test]
fn errors_say_where_the_value_was_set_and_what_was_meant() {
    let error = options("[my-goal]\n\nmode = 'lout'", &[], "")
        .check()
        .unwrap_err();
    assert_eq!(
        error.location.as_ref().unwrap().to_string(),
        "pants.toml:3:1"
    );
    assert_eq!(error.hints, ["did you mean `loud`?"]);
    let error = options("", &[], "my-goal --fsat").check().unwrap_err();
    assert_eq!(error.hints[0], "did you mean `--fast`?");
    let unknown = options("[my-goal]\nnmaes = []", &[], "").unknown_settings();
    assert_eq!(
        (unknown[0].name.as_str(), unknown[0].nearest.as_deref()),
        ("[my-goal].nmaes", Some("names"))
    );
}

#[test]
fn aliases_nest_but_may_not_loop() {
    let aliases = json!({"a": "b 'x y'", "b": "--flag", "c": "c"});
    let expand = |args: &[&str]| {
        expand_aliases(
            &args.iter().map(|arg| arg.to_string()).collect::<Vec<_>>(),
            aliases.as_object().unwrap(),
        )
    };
    assert_eq!(
        expand(&["a", "--", "a"]).unwrap(),
        ["--flag", "x y", "--", "a"]
    );
    assert!(expand(&["c"]).is_err());
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_list_literal_gives_back_its_strings(names in prop::collection::vec("\\PC{0,8}", 0..4)) {
        let literal = serde_json::to_string(&names).unwrap();
        prop_assert_eq!(value(&options("", &[("PANTS_MY_GOAL_NAMES", &literal)], ""), "names"), json!(names));
    }

    #[test]
    fn any_text_is_a_value_of_the_right_type_or_an_error(text in "[-+\\[\\](){}'\",:\\\\#xu0é ]{0,12}") {
        let options = options("", &[("PANTS_MY_GOAL_ARGS", &text), ("PANTS_MY_GOAL_TABLE", &text)], "");
        prop_assert!(options.resolve("my-goal", "args").map_or(true, |found| found.value.is_array()));
        prop_assert!(options.resolve("my-goal", "table").map_or(true, |found| found.value.is_object()));
    }
}
