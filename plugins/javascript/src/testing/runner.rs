//! Recognises a `test` script that only starts a known runner, which can then be given files, and
//! be asked for reports.

use tenon_sdk::hooks::TestRequest;
use tenon_sdk::prelude::*;
use tenon_sdk::process::SANDBOX;

use super::coverage;
use crate::packages::Node;
use crate::shell::{plain_words, quoted};

pub const REPORTS: &str = ".tenon/reports";

const JEST_REPORTER: &str = ".tenon/jest-junit.cjs";
const NODE_LISTER: &str = ".tenon/list-tests.cjs";

/// Flags whose value may be the next word. After any other, a word is taken for a path.
const TAKE_A_VALUE: &str = "--conditions -C --env-file --experimental-loader --import --loader --require -r \
    --test-concurrency --test-name-pattern --test-reporter --test-reporter-destination \
    --test-skip-pattern --test-timeout --config -c --dir --env --environment --maxWorkers --mode \
    --pool --project --reporter --root --rootDir --testTimeout";

#[derive(Clone, Copy, PartialEq)]
pub enum Runner {
    Node,
    Vitest,
    Jest,
}

/// A script's words, as they are written.
pub struct Invocation<'a> {
    pub runner: Runner,
    /// Any variables, and the program.
    start: Vec<&'a str>,
    flags: Vec<&'a str>,
    /// What it selects tests by.
    pub paths: Vec<&'a str>,
}

impl<'a> Invocation<'a> {
    pub fn of(script: &'a str) -> Option<Self> {
        let words = plain_words(script)?;
        let program = words
            .iter()
            .position(|it| !it.contains('=') && *it != "cross-env")?;
        let (start, mut rest) = words.split_at(program + 1);
        let runner = match start[program] {
            "node" | "tsx" if rest.contains(&"--test") => Runner::Node,
            "vitest" => Runner::Vitest,
            "jest" => Runner::Jest,
            _ => return None,
        };
        if runner == Runner::Vitest && matches!(rest.first(), Some(&"run")) {
            rest = &rest[1..];
        }
        let (mut flags, mut paths) = (Vec::new(), Vec::new());
        for (at, word) in rest.iter().enumerate() {
            let is_value = at > 0 && TAKE_A_VALUE.split_whitespace().any(|it| it == rest[at - 1]);
            match word.starts_with('-') || is_value {
                true if paths.is_empty() || runner != Runner::Node => flags.push(*word),
                true => return None,
                false => paths.push(*word),
            }
        }
        flags.retain(|it| runner != Runner::Vitest || *it != "--run");
        Some(Self {
            runner,
            start: start.into(),
            flags,
            paths,
        })
    }

    fn has_flag(&self, part: &str) -> bool {
        self.flags
            .iter()
            .any(|it| it.starts_with('-') && it.contains(part))
    }

    /// Whether a run of each file gives what one run of all does, as far as its words tell.
    pub fn can_be_split(&self) -> bool {
        let is_for_all = [
            "coverage",
            "typecheck",
            "shard",
            "changed",
            "isolation",
            "globalS",
            "globalT",
            "global-",
            "watch",
        ];
        !is_for_all.iter().any(|it| self.has_flag(it))
            && (self.runner == Runner::Node || self.paths.is_empty())
    }

    /// A line that writes the absolute paths of its tests into a file, and the files that it needs.
    pub async fn listing(&self, into: &str) -> Result<(String, Digest)> {
        let (start, flags) = (self.start.join(" "), self.flags.join(" "));
        let into = quoted(&format!("{SANDBOX}/{into}"));
        let lister = quoted(&format!("{SANDBOX}/{NODE_LISTER}"));
        let line = match self.runner {
            Runner::Node => format!(
                "TENON_LIST={into} {start} --require {lister} {flags} {}",
                self.paths.join(" ")
            ),
            Runner::Vitest => format!("{start} list {flags} --filesOnly --json={into}"),
            Runner::Jest => format!("{start} {flags} --listTests >{into}"),
        };
        let lister = [(NODE_LISTER, include_str!("../scripts/list-tests.cjs"))];
        Ok((line, trees::of_texts(&lister).await?))
    }

    /// A path from where it runs, as an argument. vitest compares it as text.
    pub fn argument_for(&self, path: &str) -> String {
        match self.runner {
            Runner::Vitest => path.into(),
            Runner::Node | Runner::Jest => format!("./{path}"),
        }
    }

    /// The script with these arguments in place of its paths.
    pub fn line(&self, args: &[String]) -> String {
        let written = self
            .start
            .iter()
            .chain(&self.flags)
            .map(|it| (*it).to_owned());
        Vec::from_iter(written.chain(args.iter().map(|it| quoted(it)))).join(" ")
    }

    /// The arguments that run some files with a report of this name, and the files that those need.
    /// `directory` is where it runs, and `paths` start there.
    pub async fn arguments(
        &self,
        request: &TestRequest,
        node: &Node,
        directory: &str,
        paths: &[String],
        report: &str,
    ) -> Result<(Vec<String>, Digest)> {
        let report = format!("{SANDBOX}/{REPORTS}/{report}.xml");
        let measured = coverage::folder_for(directory);
        let mut needed = vec![Entry::tree(REPORTS, trees::build(&[]).await?)];
        if request.coverage {
            needed.push(Entry::tree(&measured, trees::build(&[]).await?));
        }
        let measured = format!("{SANDBOX}/{measured}");
        let mut flags = Vec::<String>::new();
        match self.runner {
            Runner::Node => {
                let mut reporters = Vec::new();
                if !self.has_flag("test-reporter") && node.is_at_least("20.11.0") {
                    reporters = vec![("spec", "stdout".into()), ("junit", report)];
                }
                if request.coverage {
                    if reporters.is_empty() {
                        let problem = "coverage needs Node 20.11, and a script that names no `--test-reporter`";
                        return Err(Error::new(problem));
                    }
                    flags.push("--experimental-test-coverage".into());
                    reporters.push(("lcov", format!("{measured}/lcov.info")));
                }
                for (name, place) in reporters {
                    flags.push(format!("--test-reporter={name}"));
                    flags.push(format!("--test-reporter-destination={place}"));
                }
            }
            Runner::Vitest => {
                flags.extend((!self.has_flag("reporter")).then(|| "--reporter=default".into()));
                flags.extend([
                    "--reporter=junit".into(),
                    format!("--outputFile.junit={report}"),
                ]);
                if request.coverage {
                    flags.extend(
                        ["--coverage.enabled", "--coverage.reporter=lcovonly"].map(String::from),
                    );
                    flags.push(format!("--coverage.reportsDirectory={measured}"));
                }
            }
            Runner::Jest => {
                needed.push(
                    Entry::new_file(JEST_REPORTER, include_str!("../scripts/jest-junit.cjs"))
                        .await?,
                );
                needed.push(Entry::new_file(".tenon/report-name", files::name(&report)).await?);
                flags.extend(["--runTestsByPath", "--reporters=default"].map(String::from));
                flags.push(format!("--reporters={SANDBOX}/{JEST_REPORTER}"));
                if request.coverage {
                    flags.extend(["--coverage", "--coverageReporters=lcovonly"].map(String::from));
                    flags.push(format!("--coverageDirectory={measured}"));
                }
            }
        }
        flags.extend(request.args.iter().cloned());
        // Node takes no flag after a path, and jest would take a path for a value of the last flag.
        let arguments = match self.runner {
            Runner::Node => [&flags, paths].concat(),
            Runner::Vitest | Runner::Jest => [paths, &flags].concat(),
        };
        Ok((arguments, trees::build(&needed).await?))
    }
}

#[cfg(test)]
mod tests {
    use super::Invocation;

    #[test]
    fn only_a_known_runner_alone_is_split() {
        let line = |script| {
            Invocation::of(script)
                .filter(Invocation::can_be_split)
                .map(|it| it.line(&["a b".into()]))
        };
        assert_eq!(
            line("TZ=UTC node --import tsx --test 'src/*.ts'").unwrap(),
            "TZ=UTC node --import tsx --test 'a b'"
        );
        assert_eq!(line("vitest run -c v.ts").unwrap(), "vitest -c v.ts 'a b'");
        for script in [
            "node test.js",
            "node run.js --test",
            "vitest run src",
            "jest --coverage",
            "tsc && jest",
            "mocha",
        ] {
            assert_eq!(line(script), None, "{script}");
        }
    }
}
