//! Prepares a BUILD file for the interpreter, and maps positions back to the user's files.
//!
//! The interpreter runs one program, so the macros are put in front of the BUILD file. It does not
//! say where a call came from, so each statement of the BUILD file first announces its number.

use std::collections::{BTreeMap, BTreeSet};

use ruff_python_ast::visitor::{Visitor, walk_expr, walk_stmt};
use ruff_python_ast::{Expr, ExprContext, Operator, Stmt};
use ruff_text_size::{Ranged, TextRange};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Location, Result};

/// The function through which a statement announces itself.
pub(super) const ANNOUNCE: &str = "__statement__";

const PERCENT: &str = include_str!("percent.py");

const MAX_FILE_BYTES: usize = 4 << 20;

/// The files of macros that are put in front of a BUILD file.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Macros {
    /// Paths and sources.
    pub files: Vec<(String, String)>,
    /// Every name that they bind, so that a BUILD file which uses none can go without them.
    pub names: BTreeSet<String>,
}

/// Where a statement of a BUILD file is written.
pub(super) struct Statement {
    pub location: Location,
    /// Where each keyword argument is, if the statement is a call.
    pub keywords: BTreeMap<String, Location>,
}

/// The program that the interpreter runs for one BUILD file, with the way back to its sources.
pub(super) struct Script {
    pub path: String,
    pub code: String,
    pub statements: Vec<Statement>,
    files: Vec<Included>,
}

struct Included {
    path: String,
    lines_before: u32,
    /// The line, column and length of each text that was put in.
    insertions: Vec<(u32, u32, u32)>,
}

/// Text to put at an offset, in place of so many bytes.
type Edit = (usize, usize, String);

impl Script {
    pub fn new(path: &str, source: &str, macros: &Macros) -> Result<Self> {
        let mut own = Survey::of(path, source)?;
        let (offsets, statements): (Vec<_>, _) =
            std::mem::take(&mut own.statements).into_iter().unzip();
        own.edits.splice(
            ..0,
            offsets
                .into_iter()
                .enumerate()
                .map(|(number, offset)| (offset, 0, format!("{ANNOUNCE}({number}); "))),
        );
        let needed = macros
            .files
            .iter()
            .filter(|_| !own.used.is_disjoint(&macros.names));
        let mut surveys = needed
            .map(|(path, source)| Survey::of(path, source))
            .collect::<Result<Vec<_>>>()?;
        surveys.push(own);
        let code = if surveys.iter().any(|survey| survey.uses_percent) {
            PERCENT
        } else {
            ""
        };
        let mut script = Self {
            path: path.to_owned(),
            code: code.into(),
            statements,
            files: Vec::new(),
        };
        surveys
            .into_iter()
            .for_each(|survey| script.include(survey));
        Ok(script)
    }

    fn include(&mut self, mut survey: Survey) {
        let lines_before = self.code.matches('\n').count() as u32;
        let mut insertions = Vec::new();
        let mut copied = 0;
        survey.edits.sort_by_key(|(offset, ..)| *offset);
        for (offset, replaced, text) in &survey.edits {
            let place = survey.place(TextRange::empty((*offset as u32).into()));
            insertions.push((place.line, place.column, (text.len() - replaced) as u32));
            self.code.extend([&survey.source[copied..*offset], text]);
            copied = offset + replaced;
        }
        self.code.extend([&survey.source[copied..], "\n"]);
        self.files.push(Included {
            path: survey.path.to_owned(),
            lines_before,
            insertions,
        });
    }

    /// The place in the user's files of a line and column of the program, if it has one.
    pub fn locate(&self, line: u32, mut column: u32, length: u32) -> Option<Location> {
        let file = self.files.iter().rfind(|file| file.lines_before < line)?;
        let line = line - file.lines_before;
        for (_, start, added) in file.insertions.iter().filter(|(own, ..)| *own == line) {
            if column > *start {
                column = column.saturating_sub(*added).max(*start);
            }
        }
        Some(Location {
            path: file.path.clone(),
            line,
            column,
            length,
        })
    }
}

pub(super) fn bound_names(path: &str, source: &str) -> Result<BTreeSet<String>> {
    Ok(Survey::of(path, source)?.bound)
}

struct Survey<'a> {
    path: &'a str,
    source: &'a str,
    line_starts: Vec<usize>,
    in_definition: bool,
    used: BTreeSet<String>,
    bound: BTreeSet<String>,
    statements: Vec<(usize, Statement)>,
    import: Option<TextRange>,
    edits: Vec<Edit>,
    uses_percent: bool,
}

impl<'a> Survey<'a> {
    fn of(path: &'a str, source: &'a str) -> Result<Self> {
        if source.len() > MAX_FILE_BYTES {
            return Err(Diagnostic::input(format!(
                "`{path}` is larger than the limit of {} MiB",
                MAX_FILE_BYTES >> 20
            )));
        }
        super::nesting::check(path, source)?;
        let line_starts = [0]
            .into_iter()
            .chain(source.match_indices('\n').map(|(offset, _)| offset + 1))
            .collect();
        let mut survey = Self {
            path,
            source,
            line_starts,
            in_definition: false,
            used: BTreeSet::new(),
            bound: BTreeSet::new(),
            statements: Vec::new(),
            import: None,
            edits: Vec::new(),
            uses_percent: false,
        };
        let parsed = ruff_python_parser::parse_module(source).map_err(|error| {
            // An unclosed bracket shows only at the end, where there may be no text to point at.
            let start = error
                .location
                .start()
                .to_usize()
                .min(source.trim_end().len());
            Diagnostic::input(format!("invalid syntax: {}", error.error))
                .at(Location::of_span(
                    path,
                    source,
                    start..error.location.end().to_usize(),
                ))
                .hint("BUILD files are Python: check the brackets, quotes and commas up to here")
        })?;
        survey.visit_body(&parsed.syntax().body);
        match survey.import {
            None => Ok(survey),
            Some(range) => Err(Diagnostic::input("BUILD files and macros cannot import")
                .at(survey.place(range))
                .hint("share code through the macros in `[GLOBAL].build_file_prelude_globs`")),
        }
    }

    fn place(&self, range: TextRange) -> Location {
        let line = self
            .line_starts
            .partition_point(|start| *start <= range.start().to_usize());
        let offset = self.line_starts[line - 1];
        let within = Location::of_span(
            self.path,
            &self.source[offset..],
            range.start().to_usize() - offset..range.end().to_usize() - offset,
        );
        Location {
            line: line as u32,
            ..within
        }
    }

    fn announce(&mut self, statement: &Stmt, value: &Expr) {
        let call = value.as_call_expr();
        let named = call.iter().flat_map(|call| &call.arguments.keywords[..]);
        let keywords = named.filter_map(|keyword| {
            Some((keyword.arg.as_ref()?.to_string(), self.place(keyword.range)))
        });
        let start = call
            .filter(|_| statement.is_expr_stmt())
            .map_or(statement.range(), |call| call.func.range());
        let announced = Statement {
            location: self.place(start),
            keywords: keywords.collect(),
        };
        self.statements
            .push((statement.start().to_usize(), announced));
    }
}

impl<'ast> Visitor<'ast> for Survey<'_> {
    fn visit_stmt(&mut self, statement: &'ast Stmt) {
        let outer = self.in_definition;
        let defined = match statement {
            Stmt::FunctionDef(function) => Some(&function.name),
            Stmt::ClassDef(class) => Some(&class.name),
            _ => None,
        };
        self.bound
            .extend(defined.filter(|_| !outer).map(ToString::to_string));
        match statement {
            Stmt::Import(_) | Stmt::ImportFrom(_) => {
                self.import = self.import.or(Some(statement.range()))
            }
            Stmt::Expr(expression) if !outer => self.announce(statement, &expression.value),
            Stmt::Assign(assignment) if !outer => self.announce(statement, &assignment.value),
            _ => {}
        }
        self.in_definition |= defined.is_some();
        walk_stmt(self, statement);
        self.in_definition = outer;
    }

    fn visit_expr(&mut self, expression: &'ast Expr) {
        if let Expr::Name(name) = expression {
            if name.ctx == ExprContext::Store && !self.in_definition {
                self.bound.insert(name.id.to_string());
            }
            self.used.insert(name.id.to_string());
        }
        let Some(operation) = expression
            .as_bin_op_expr()
            .filter(|it| it.op == Operator::Mod)
        else {
            return walk_expr(self, expression);
        };
        let after_left = operation.left.end().to_usize();
        let between = &self.source[after_left..operation.right.start().to_usize()];
        let outside_comments = |(at, _): &(usize, &str)| {
            !between[..*at]
                .rsplit('\n')
                .next()
                .is_some_and(|line| line.contains('#'))
        };
        let sign = between
            .match_indices('%')
            .find(outside_comments)
            .map_or(0, |(at, _)| at);
        self.uses_percent = true;
        self.edits.extend([
            (
                operation.start().to_usize(),
                0,
                format!(
                    "{}__percent__(",
                    if self.source[..operation.start().to_usize()].ends_with(char::is_alphanumeric)
                    {
                        " "
                    } else {
                        ""
                    }
                ),
            ),
            (after_left + sign, 1, ",".into()),
        ]);
        walk_expr(self, expression);
        self.edits.push((operation.end().to_usize(), 0, ")".into()));
    }
}
