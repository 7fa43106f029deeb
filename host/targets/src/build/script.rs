//! Prepares a BUILD file for the interpreter, and maps positions back to the user's files.
//!
//! The interpreter runs one program, so the macros are put in front of the BUILD file. It does not
//! say where a call came from, so each statement of the BUILD file first announces its number.

use std::collections::{BTreeMap, BTreeSet};

use ruff_python_ast::visitor::{
    Visitor, walk_except_handler, walk_expr, walk_parameter, walk_stmt,
};
use ruff_python_ast::{ExceptHandler, Expr, ExprContext, Parameter, Stmt};
use ruff_text_size::{Ranged, TextRange};
use serde::{Deserialize, Serialize};
use tenon_diagnostic::{Diagnostic, Location, Result};

use super::bridges::{Bridges, Edit, repeats_target};

/// The function through which a statement announces itself.
pub(super) const ANNOUNCE: &str = "__statement__";

/// Ends a name that a BUILD file binds, so that the macros keep their own meaning of it.
pub(super) const OWN: &str = "__own";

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
        let helpers = surveys
            .iter()
            .chain([&own])
            .flat_map(|it| it.helpers.iter().copied());
        let code = String::from_iter(BTreeSet::from_iter(helpers));
        own.keep_apart_from(&surveys);
        surveys.push(own);
        let mut script = Self {
            path: path.to_owned(),
            code,
            statements,
            files: Vec::new(),
        };
        surveys
            .into_iter()
            .for_each(|survey| script.include(survey));
        Ok(script)
    }

    fn include(&mut self, mut survey: Survey) {
        self.code += &survey.prologue;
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
    helpers: BTreeSet<&'static str>,
    /// Each name that is written as a variable or a definition, and where it ends.
    mentions: Vec<(String, usize)>,
    /// The names that are also written in another way, such as that of a parameter.
    fixed: BTreeSet<String>,
    /// Lines that run before it.
    prologue: String,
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
            helpers: BTreeSet::new(),
            mentions: Vec::new(),
            fixed: BTreeSet::new(),
            prologue: String::new(),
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
        let bridges = Bridges::of(source, &parsed.syntax().body);
        (survey.edits, survey.helpers) = (bridges.edits, bridges.helpers);
        match survey.import {
            None => Ok(survey),
            Some(range) => Err(Diagnostic::input("BUILD files and macros cannot import")
                .at(survey.place(range))
                .hint("share code through the macros in `[GLOBAL].build_file_prelude_globs`")),
        }
    }

    /// Renames what this file binds and the macros use. In Pants they have globals of their own, so
    /// a variable called `files` does not take that target type from them.
    fn keep_apart_from(&mut self, macros: &[Survey]) {
        let is_shared = |name: &&String| macros.iter().any(|it| it.used.contains(*name));
        let shared = BTreeSet::from_iter(self.bound.difference(&self.fixed).filter(is_shared));
        for name in &shared {
            self.prologue +=
                &format!("try:\n    {name}{OWN} = {name}\nexcept NameError:\n    pass\n");
        }
        let renamed = self
            .mentions
            .iter()
            .filter(|(name, _)| shared.contains(name));
        self.edits
            .splice(..0, renamed.map(|(_, end)| (*end, 0, OWN.to_owned())));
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
        self.mentions
            .extend(defined.map(|name| (name.to_string(), name.end().to_usize())));
        match statement {
            Stmt::Global(global) => self
                .fixed
                .extend(global.names.iter().map(ToString::to_string)),
            Stmt::Nonlocal(outer) => self
                .fixed
                .extend(outer.names.iter().map(ToString::to_string)),
            Stmt::Import(_) | Stmt::ImportFrom(_) => {
                self.import = self.import.or(Some(statement.range()))
            }
            Stmt::Expr(expression) if !outer => self.announce(statement, &expression.value),
            Stmt::Assign(assignment) if !outer => self.announce(statement, &assignment.value),
            _ => {}
        }
        self.in_definition |= defined.is_some();
        let first_inside = self.mentions.len();
        walk_stmt(self, statement);
        // The names in a class are reached as attributes too, and a copy would keep the old ones.
        let is_copied = matches!(statement, Stmt::AugAssign(it) if repeats_target(self.source, it));
        if statement.is_class_def_stmt() || is_copied {
            let inside = &self.mentions[first_inside..];
            self.fixed
                .extend(inside.iter().map(|(name, _)| name.clone()));
        }
        self.in_definition = outer;
    }

    fn visit_expr(&mut self, expression: &'ast Expr) {
        if let Expr::Name(name) = expression {
            if name.ctx == ExprContext::Store && !self.in_definition {
                self.bound.insert(name.id.to_string());
            }
            self.used.insert(name.id.to_string());
            self.mentions
                .push((name.id.to_string(), name.end().to_usize()));
        }
        walk_expr(self, expression);
    }

    fn visit_parameter(&mut self, parameter: &'ast Parameter) {
        self.fixed.insert(parameter.name.to_string());
        walk_parameter(self, parameter);
    }

    fn visit_except_handler(&mut self, handler: &'ast ExceptHandler) {
        let ExceptHandler::ExceptHandler(caught) = handler;
        self.fixed
            .extend(caught.name.iter().map(ToString::to_string));
        walk_except_handler(self, handler);
    }
}
