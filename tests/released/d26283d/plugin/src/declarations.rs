//! Target types and options, with each kind of field and option and each key of `extra`.

use std::collections::BTreeMap;

use tenon_sdk::hooks::FILE;
use tenon_sdk::prelude::*;
use tenon_sdk::serde_json::json;

pub const NOTE: &str = "released.note";

choices!(
    enum Tone {
        Plain = "plain",
        Loud = "loud",
    }
);

options! {
    /// One option of each kind.
    struct Settings in "released" {
        /// Whether `after-goals` is called.
        after: bool = false,
        /// An integer.
        count | "amount": i64 = 1,
        /// A number.
        share: f64 = 0.5,
        /// A choice.
        tone: Tone = "plain",
        /// A list.
        names: Vec<String>,
        /// Arguments.
        words: Words,
        /// A dict.
        table: BTreeMap<String, String>,
    }
}

pub fn declare(backend: Backend) -> Backend {
    let note = TargetType::new("note", "A text file.")
        .alias("memo")
        .traits(&[NOTE, FILE])
        .fields([
            Field::source().extensions(&[".txt"]),
            Field::dependencies().with_transitive_excludes(),
            Field::output_path(),
            Field::string("released.audience", "Who reads it.")
                .choices(&["all", "staff"])
                .default("all")
                .alias("readers"),
            Field::bool("released.draft", "Whether it is unfinished."),
            Field::int("released.pages", "Its length.").falls_back_to("released.count"),
            Field::float("released.weight", "Its weight.")
                .default(1.5)
                .unless_set("pages"),
            Field::strings("released.authors", "Who wrote it."),
            Field::dict("released.labels", "More about it."),
            Field::any("released.anything", "Whatever else."),
            Field::addresses("released.related", "Other notes."),
        ]);
    let unchecked = Field::bool("released.unchecked", "Whether tools leave it out.");
    let goal = Goal::new("settings", "Print the plugin's options.")
        .alias("preferences")
        .with_output_file();
    backend
        .target_type(note)
        .target_type(TargetType::for_each_file("notes", "note", Field::sources()))
        .add_field(&[NOTE], unchecked.on_generators())
        .options(Settings::scope().ignoring(&["old_*"]))
        .goal::<settings>(goal)
}

#[rule(effect)]
async fn settings() -> Result<i32> {
    let it = Settings::read().await?;
    let values = json!([it.count, it.share, it.tone, it.names, it.words, it.table]);
    effects::print(format!("{values}\n"));
    Ok(0)
}
